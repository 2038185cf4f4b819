module table

// Fills a table with int and string keys.

function main(size)
{
	local n = toInt(size)
	local entries = {}

	for(i: 0 .. n)
		entries[i % 2 == 0 ? i * 7 : "key" ~ toString(i)] = i

	writeln(#entries)
}
