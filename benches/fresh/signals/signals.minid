module signals

// Walks the tree of a synthesiser's patch, once for each sample. Its nodes are of six classes.

class Level { this(level) { :level = level } function at(time) = :level }
class Ramp { this(rate) { :rate = rate } function at(time) = time * :rate % 1.0 }
class Mix { this(a, b) { :a, :b = a, b } function at(time) = (:a.at(time) + :b.at(time)) * 0.5 }
class Gain { this(a, b) { :a, :b = a, b } function at(time) = :a.at(time) * :b.at(time) }
class Delay { this(a, lag) { :a, :lag = a, lag } function at(time) = :a.at(time + :lag) }
class Gate { this(test, a, b) { :test, :a, :b = test, a, b } function at(time) = :test.at(time) > 0.3 ? :a.at(time) : :b.at(time) }

local seed = 5

function patch(depth)
{
	seed = (seed * 1103 + 12345) % 1000003
	local pick = seed % 97

	if(depth == 0)
		return pick % 2 == 0 ? Level(pick / 97.0) : Ramp(pick / 997.0)

	switch(pick % 5)
	{
		case 0, 1: return Mix(patch(depth - 1), patch(depth - 1))
		case 2: return Gain(patch(depth - 1), patch(depth - 1))
		case 3: return Delay(patch(depth - 1), pick / 8.0)
		default: return Gate(patch(depth - 1), patch(depth - 1), patch(depth - 1))
	}
}

function main(size)
{
	local root, sum = Mix(patch(9), patch(9)), 0.0

	for(sample: 0 .. toInt(size))
		sum += root.at(sample * 0.25)

	writeln(toInt(sum * 1000))
}
