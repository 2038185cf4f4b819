module wavelet

// A lifting wavelet transform and its inverse, in place, with a stride that doubles at each level.

function lift(data, first, stride, weight)
{
	for(i: first .. #data - stride, 2 * stride)
		data[i] += weight * (data[i - stride] + data[i + stride])
}

function main(size)
{
	local data, energy = [(i * 37 % 101) / 101.0 for i in 0 .. 4097], 0.0

	for(round: 0 .. toInt(size))
	{
		local stride = 1

		while(stride < 1024)
		{
			lift(data, stride, stride, -0.5)
			lift(data, 2 * stride, stride, 0.25)
			stride *= 2
		}

		for(i: round % 3 .. #data, 3)
			energy += data[i] * data[i]

		while(stride > 1)
		{
			stride /= 2
			lift(data, 2 * stride, stride, -0.25)
			lift(data, stride, stride, 0.5)
		}
	}

	writeln(toInt(energy))
}
