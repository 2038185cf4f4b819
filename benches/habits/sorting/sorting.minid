module sorting

// Sorts numbers and records with the library's sort and two comparators.
// The size is the number of rounds.

local state = 1

local function random(n)
{
	state = state * 1753 % 1048573
	return state % n
}

local class Runner
{
	number; time

	this(number, time)
	{
		:number = number; :time = time
	}
}

function main(size)
{
	local check = 0

	for(round: 0 .. toInt(size))
	{
		local numbers = [random(1000000) for i in 0 .. 10000]
		local runners = [Runner(i, random(3000)) for i in 0 .. 10000]
		numbers.sort(\a, b -> b <=> a)
		runners.sort(\a, b -> a.time != b.time ? a.time - b.time : a.number - b.number)

		for(i: 0 .. 10000)
			check = (check * 31 + numbers[i] + runners[i].number) % 16777213
	}

	writeln(check)
}
