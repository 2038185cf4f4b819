module heap

// Keeps n small objects alive while it makes forty times as many, of which some replace old ones.

function main(size)
{
	local n = toInt(size)
	local live, sum = [{value = i, next = null} for i in 0 .. n], 0

	for(i: 0 .. 40 * n)
	{
		local at = i % n
		live[at].next = i % 20 == 0 ? [i] : null
		live[0].next = {value = i, next = null}
		sum += live[at].value
	}

	writeln(sum)
}
