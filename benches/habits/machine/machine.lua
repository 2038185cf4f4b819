-- A stack machine whose loop is one switch, running a small program.
-- The size is the number of turns of that program's own loop.

local PUSH, LOAD, STORE, ADD, MUL, REM, LESS, JUMP, JUMP_UNLESS, DUP, INCREMENT = 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10

local function run(code, variables)
  local stack, top, pc = {}, 0, 1
  while true do
    local op = code[pc]
    pc = pc + 1
    if op == PUSH then top = top + 1; stack[top] = code[pc]; pc = pc + 1
    elseif op == LOAD then top = top + 1; stack[top] = variables[code[pc] + 1]; pc = pc + 1
    elseif op == STORE then variables[code[pc] + 1] = stack[top]; top = top - 1; pc = pc + 1
    elseif op == ADD then top = top - 1; stack[top] = stack[top] + stack[top + 1]
    elseif op == MUL then top = top - 1; stack[top] = stack[top] * stack[top + 1]
    elseif op == REM then top = top - 1; stack[top] = stack[top] % stack[top + 1]
    elseif op == LESS then top = top - 1; stack[top] = stack[top] < stack[top + 1] and 1 or 0
    elseif op == JUMP then pc = code[pc] + 1
    elseif op == JUMP_UNLESS then pc = stack[top] == 0 and code[pc] + 1 or pc + 1; top = top - 1
    elseif op == DUP then top = top + 1; stack[top] = stack[top - 1]
    elseif op == INCREMENT then stack[top] = stack[top] + 1
    else return stack[top] end
  end
end

local code = {0, 0, 2, 1, 1, 1, 1, 0, 6, 8, 36, 1, 2, 0, 31, 4, 1, 1, 0, 1000, 5, 9, 4, 3, 0, 16777213, 5, 2, 2, 1, 1, 10, 2, 1, 7, 4, 1, 2, 11}
print(string.format("%d", run(code, {tonumber(arg[1]), 0, 0})))
