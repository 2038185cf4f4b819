module append

// Appends to one string.

function main(size)
{
	local n = toInt(size)
	local text = ""

	for(i: 0 .. n)
		text ~= i % 7 == 0 ? "word " : 'x'

	writeln(#text)
}
