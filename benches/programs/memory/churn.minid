// Makes and drops 100 million small objects, in pairs that refer to each other. A ring keeps each pair for
// a while, so that none can be optimised away and some outlive a collection.

local class Link
{
	this(number, other)
	{
		:number = number
		:other = other
	}
}

local ring, check = array.new(1024), 0

for(i: 0 .. 50000000)
{
	local first = Link(i, null)
	first.other = Link(1, first)
	check += first.other.other.number & 1
	ring[i & 1023] = first
}

writeln(check)
