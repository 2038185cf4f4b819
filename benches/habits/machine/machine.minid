module machine

// A stack machine whose loop is one switch, running a small program.
// The size is the number of turns of that program's own loop.

local PUSH, LOAD, STORE, ADD, MUL, REM, LESS, JUMP, JUMP_UNLESS, DUP, INCREMENT, HALT = 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11

local function run(code, variables)
{
	local stack, top, pc = array.new(16, 0), -1, 0

	while(true)
	{
		local op = code[pc]
		pc++

		switch(op)
		{
			case PUSH: top++; stack[top] = code[pc]; pc++; break
			case LOAD: top++; stack[top] = variables[code[pc]]; pc++; break
			case STORE: variables[code[pc]] = stack[top]; top--; pc++; break
			case ADD: top--; stack[top] += stack[top + 1]; break
			case MUL: top--; stack[top] *= stack[top + 1]; break
			case REM: top--; stack[top] %= stack[top + 1]; break
			case LESS: top--; stack[top] = stack[top] < stack[top + 1] ? 1 : 0; break
			case JUMP: pc = code[pc]; break
			case JUMP_UNLESS: pc = stack[top] == 0 ? code[pc] : pc + 1; top--; break
			case DUP: top++; stack[top] = stack[top - 1]; break
			case INCREMENT: stack[top]++; break
			case HALT: return stack[top]
		}
	}
}

function main(size)
{
	local code = [0, 0, 2, 1, 1, 1, 1, 0, 6, 8, 36, 1, 2, 0, 31, 4, 1, 1, 0, 1000, 5, 9, 4, 3, 0, 16777213, 5, 2, 2, 1, 1, 10, 2, 1, 7, 4, 1, 2, 11]
	writeln(run(code, [toInt(size), 0, 0]))
}
