module registers

// A register machine, running a program that counts Collatz steps. Each instruction is three ints.

local CODE = [0, 0, 1,  0, 1, 0,  1, 2, 0,  0, 3, 1,  7, 2, 45,  0, 4, 2,  1, 3, 2,  4, 3, 4,  6, 3, 33,  5, 2, 4,  8, 0, 39,  3, 2, 6,  2, 2, 7,  2, 1, 7,  8, 0, 12,  2, 0, 7,  1, 3, 5,  9, 3, 0,  10, 0, 6]

function run(code, r)
{
	local pc, flag, steps = 0, false, 0

	while(pc < #code)
	{
		local op, a, b = code[pc], code[pc + 1], code[pc + 2]
		pc += 3
		steps++

		switch(op)
		{
			case 0: r[a] = b; break
			case 1: r[a] = r[b]; break
			case 2: r[a] += r[b]; break
			case 3: r[a] = r[a] * r[b]; break
			case 4: r[a] %= r[b]; break
			case 5: r[a] /= r[b]; break
			case 6: if(r[a] != 0) pc = b; break
			case 7: if(r[a] == 1) pc = b; break
			case 8: pc = b; break
			case 9: flag = r[b] < r[a]; break
			default: if(flag) pc = b
		}
	}

	return steps
}

function main(size)
{
	local r = [0, 0, 0, 0, 0, toInt(size), 3, 1]
	writeln(run(CODE, r), " ", r[1])
}
