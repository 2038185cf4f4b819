// Recursive calls.

local ROUNDS = 130

local function fib(n)
{
	if(n < 2)
		return n

	return fib(n - 1) + fib(n - 2)
}

local total = 0

for(round: 0 .. ROUNDS)
	total += fib(30) + round

writeln(total)
