// Compresses generated prose with LZW and then Huffman's code, unpacks it again, and compares each text with the one
// before by their longest common run of words. The size is the number of texts.

local seed = 4711

local function random(n)
{
	seed = (seed * 1103 + 12345) % 1000003
	return seed % n
}

local SYLLABLES = "ka lo mi ne su ta ri on al esh ver qua".split()
local WORDS = [string.joinArray([SYLLABLES[random(#SYLLABLES)] for j in 0 .. 1 + i % 3]) for i in 0 .. 300]

function prose(count)
{
	local out = StringBuffer()

	for(i: 0 .. count)
	{
		local word = WORDS[random(1 + random(#WORDS))]
		out ~= i % 9 == 0 ? word[.. 1].toUpper() ~ word[1 ..] : word
		out ~= i % 9 == 8 ? ". " : " "
	}

	return out.toString()
}

function pack(text)
{
	local known, codes, run, next = {}, [], "", 128

	for(code: 0 .. 128) known[toString(toChar(code))] = code

	foreach(c; text)
	{
		local longer = run ~ c

		if(longer in known)
			run = longer
		else
		{
			codes ~= known[run]
			known[longer] = next
			next++
			run = toString(c)
		}
	}

	codes ~= known[run]
	return codes
}

function unpack(codes)
{
	local runs = [toString(toChar(code)) for code in 0 .. 128]
	local parts = [runs[codes[0]]]

	foreach(code; codes[1 ..])
	{
		local last = parts[-1]
		local run = code < #runs ? runs[code] : last ~ last[0]
		runs.append(last ~ run[0])
		parts ~= run
	}

	return string.joinArray(parts)
}

class Node
{
	this(weight, symbol, left, right) { :weight, :symbol, :left, :right = weight, symbol, left, right }

	function spell(prefix, table)
	{
		if(:left is null)
			table[:symbol] = prefix
		else
		{
			:left.spell(prefix ~ "0", table)
			:right.spell(prefix ~ "1", table)
		}
	}
}

function huffman(codes)
{
	local counts = {}
	foreach(code; codes) counts[code] = (counts[code] || 0) + 1
	local leaves = [Node(count, code) for code, count in counts].sort(\a, b -> (a.weight <=> b.weight) || a.symbol - b.symbol)
	local joined, a, b = [], 0, 0

	function lightest()
	{
		if(b == #joined || (a < #leaves && leaves[a].weight <= joined[b].weight)) { a++; return leaves[a - 1] }
		b++
		return joined[b - 1]
	}

	for(i: 1 .. #leaves)
	{
		local left = lightest()
		local right = lightest()
		joined ~= Node(left.weight + right.weight, -1, left, right)
	}

	return joined[-1]
}

function roundTrip(codes)
{
	local root, table, back = huffman(codes), {}, []
	root.spell("", table)
	local bits, node = string.joinArray(codes.map(\code -> table[code])), root

	foreach(bit; bits)
	{
		node = bit == '0' ? node.left : node.right
		if(node.left is null) { back ~= node.symbol; node = root }
	}

	return back, #bits
}

function common(a, b)
{
	local above = array.new(#b + 1, 0)

	foreach(word; a)
	{
		local row = [0]
		foreach(j, other; b) row ~= word == other ? above[j] + 1 : math.max(above[j + 1], row[j])
		above = row
	}

	return above[-1]
}

function main(size)
{
	local earlier, bits, alike, wrong = [], 0, 0, 0

	for(round: 0 .. toInt(size))
	{
		local text = prose(6000)
		local codes, length = roundTrip(pack(text))
		local words = text.toLower().replace(".", "").split()[.. 300]
		if(unpack(codes) != text) wrong++
		bits += length
		alike += common(words, earlier)
		earlier = words
	}

	writeln(bits, " ", alike, " ", wrong)
}
