// A loop over an array: each pass moves every item along a cycle, and adds them up.

local ROUNDS = 450000

local function advance(items)
{
	local sum = 0

	for(i: 0 .. #items)
	{
		local item = items[i] + 3

		if(item >= 1009)
			item -= 1009

		items[i] = item
		sum += item
	}

	return sum
}

local items = []

for(i: 0 .. 1000)
	items ~= i

local total = 0

for(round: 0 .. ROUNDS)
	total += advance(items)

writeln(total)
