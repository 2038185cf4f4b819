module chains

// The cheapest order for a chain of matrix products, by dynamic programming over intervals.

function cheapest(sizes)
{
	local count = #sizes - 1
	local cost = [array.new(count, 0) for i in 0 .. count]

	for(length: 1 .. count)
	{
		for(i: 0 .. count - length)
		{
			local j, best = i + length, 2000000000

			for(k: i .. j)
			{
				local total = cost[i][k] + cost[k + 1][j] + sizes[i] * sizes[k + 1] * sizes[j + 1]

				if(total < best)
					best = total
			}

			cost[i][j] = best
		}
	}

	return cost[0][count - 1]
}

function main(size)
{
	local check = 0

	for(round: 0 .. toInt(size))
		check = (check * 7 + cheapest([5 + (i * i + round * 13) % 60 for i in 0 .. 241])) % 1000003

	writeln(check)
}
