module scan

// Scans a string that is not ASCII by index.

function main(size)
{
	local n = toInt(size)
	local text, count = "aéß€".repeat(n / 4), 0

	for(i: 0 .. #text)
		if(text[i] == '€')
			count++

	writeln(count)
}
