module hashing

// 64-bit arithmetic: a shift-register generator, a multiplying hash of each number's bytes, and a table of sums.
// The size is the number of values hashed.

local state = 88172645463325252

local function next()
{
	state ^= state << 13
	state ^= state >>> 7
	state ^= state << 17
	return state
}

local function hashOf(value)
{
	local hash = 2870177450012600261

	for(i: 0 .. 8)
		hash = (hash ^ ((value >>> (8 * i)) & 255)) * 1099511628211

	return hash ^ (hash >>> 29)
}

function main(size)
{
	local sums = array.new(1024, 0)

	for(i: 0 .. toInt(size))
	{
		local hash = hashOf(next())
		sums[hash & 1023] += hash
	}

	local check = 0

	foreach(sum; sums)
		check = hashOf(check ^ sum)

	writeln(check >>> 34)
}
