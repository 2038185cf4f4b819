module exceptions

// Throws through several calls and a clean-up in about a third of a loop's turns.
// The size is the number of turns.

local class Refusal
{
	code

	this(code)
		:code = code
}

local cleanUps = 0

local function descend(n, depth)
{
	if(depth > 0)
		return descend(n + depth, depth - 1) + 1

	if(n % 3 == 0)
		throw Refusal(n % 100)

	return n % 1000
}

local function guarded(n)
{
	try
		return descend(n, n % 5)
	finally
		cleanUps++
}

function main(size)
{
	local check, refusals = 0, 0

	for(i: 0 .. toInt(size))
	{
		try
			check = (check * 31 + guarded(i)) % 16777213
		catch(refusal)
		{
			refusals++
			check = (check + refusal.code) % 16777213
		}
	}

	writeln(check, " ", refusals, " ", cleanUps)
}
