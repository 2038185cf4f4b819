module walks

// Walks nested arrays, strings and a table with foreach, and passes values through variadic calls.
// The size is the number of rounds.

local function total(vararg)
{
	local sum = 0

	for(i: 0 .. #vararg)
		sum += vararg[i]

	return sum
}

local function relay(scale, vararg) = scale * total(vararg)

local function extremes(row)
{
	local least, most = row[0], row[0]

	foreach(value; row)
	{
		if(value < least)
			least = value

		if(value > most)
			most = value
	}

	return least, most
}

function main(size)
{
	local rows = [[(i * 37 + j * j) % 101 for j in 0 .. 40] for i in 0 .. 60]
	local lines = ["the quick brown fox " ~ toString(i * i) ~ " jumps over the lazy dog" for i in 0 .. 40]
	local stock, check = {}, 0

	for(i: 0 .. 300)
		stock["item" ~ toString(i)] = i * 7 % 53

	for(round: 0 .. toInt(size))
	{
		local sum = 0

		foreach(i, row; rows)
		{
			local least, most = extremes(row)
			sum += relay(2, i, least, most, round % 7)
		}

		foreach(line; lines)
			foreach(c; line)
				if(c == 'o' || c == ' ')
					sum++

		foreach(name, count; stock)
			sum += #name * count

		check = (check * 31 + sum) % 16777213
	}

	writeln(check)
}
