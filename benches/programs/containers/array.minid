// A sieve, a running checksum and a smoothing pass. vector.minid differs only in its containers.

local function flags(n) = array.new(n, 1)
local function ints(n) = array.new(n, 0)
local function floats(n) = array.new(n, 0.0)

local function countPrimes(isPrime)
{
	local count = 0

	for(i: 2 .. #isPrime)
	{
		if(isPrime[i] == 0)
			continue

		count++

		for(local multiple = i * i; multiple < #isPrime; multiple += i)
			isPrime[multiple] = 0
	}

	return count
}

local function mix(sums, round)
{
	for(i: 1 .. #sums)
		sums[i] = (sums[i] + sums[i - 1] + i + round) & 0xFFFFF
}

local function smooth(from, to)
{
	for(i: 1 .. #from - 1)
		to[i] = 0.25 * from[i - 1] + 0.5 * from[i] + 0.25 * from[i + 1]
}

local size = 20000
local sums, heat, spare = ints(size), floats(size), floats(size)
local primes, total = 0, 0.0

for(i: 1 .. size - 1)
	heat[i] = toFloat(i % 97)

for(round: 0 .. 1500)
{
	primes += countPrimes(flags(size))
	mix(sums, round)
	smooth(heat, spare)
	smooth(spare, heat)

	foreach(value; heat)
		total += value
}

writeln(primes, " ", sums[-1], " ", heat[size / 2], " ", total)
