// The script that docs/tour.md follows through the engine.

function total(p, n)
{
	local sum = 0
	while(n > 0)
	{
		sum += p.x + 1
		n--
	}
	return sum
}

for(turn: 0 .. 30)
	total({x = 2}, 1)
writeln(total({y = 0, x = 5}, 2))
