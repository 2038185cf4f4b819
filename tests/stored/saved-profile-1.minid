// The script that `saved-profile-1` is a profile of.

class Counter
{
	this() { :total = 0.0 }
	function add(x) { :total += math.sqrt(x) }
}

function fill(counter, n)
{
	for(i: 0 .. n)
		counter.add(i * i)
}

local counter = Counter()

for(round: 0 .. 50)
	fill(counter, 100)

writeln(counter.total)
