module colouring

// Counts the colourings of a ring with chords, by backtracking through closures.

function colourings(size, colours)
{
	local neighbours, chosen, found, visited = [[] for i in 0 .. size], array.new(size, -1), 0, 0

	local function connect(a, b)
	{
		if(a != b)
			neighbours[a > b ? a : b].append(a > b ? b : a)
	}

	local function fits(node, colour)
	{
		foreach(other; neighbours[node])
			if(chosen[other] == colour)
				return false

		return true
	}

	local function place(node, done)
	{
		visited++

		if(node == size)
		{
			done()
			return
		}

		for(colour: 0 .. colours)
		{
			if(fits(node, colour))
			{
				chosen[node] = colour
				place(node + 1, done)
			}
		}
	}

	for(i: 0 .. size)
	{
		connect(i, (i + 1) % size)
		connect(i, (i * 5 + 3) % size)
	}

	place(0, function() { found++ })
	return found * 7 + visited
}

function main(size)
{
	local total = 0

	for(extra: 0 .. 11)
		total = (total * 3 + colourings(toInt(size) + extra, 4)) % 100000007

	writeln(total)
}
