// A spreadsheet: it parses formulas into trees, tracks what depends on what, and recomputes after each edit.
// The size is the number of edits.

local seed = 4711

local function random(n)
{
	seed = (seed * 1103 + 12345) % 1000003
	return seed % n
}

local COLUMNS, ROWS = "ABCDEFGHIJKL", 60

local function nameOf(column, row) = format("{}{}", COLUMNS[column], row + 1)

class Number { this(n) { :n = n } function value(sheet) = :n
	function inputs(found) {} }
class Ref { this(name) { :name = name } function value(sheet) = sheet.get(:name)
	function inputs(found) { found[:name] = true } }

class Binary
{
	this(op, left, right) { :op, :left, :right = op, left, right }

	function value(sheet)
	{
		local a, b = :left.value(sheet), :right.value(sheet)

		switch(:op)
		{
			case '+': return (a + b) % 10007
			case '-': return math.abs(a - b)
			default: return a * b % 10007
		}
	}

	function inputs(found) { :left.inputs(found); :right.inputs(found) }
}

local FUNCTIONS = {SUM = \xs -> xs.reduce(\a, b -> a + b) % 10007, MAX = \xs -> (xs.max()), EVEN = \xs -> xs.countIf(\x -> x % 2 == 0)}

class Call
{
	this(name, cells) { :apply, :cells = FUNCTIONS[name], cells }
	function value(sheet) = :apply(:cells.map(\name -> sheet.get(name)))
	function inputs(found) { foreach(name; :cells) found[name] = true }
}

class Parser
{
	this(text) { :text, :at = text, 0 }
	function peek() = :at < #:text ? :text[:at] : ' '

	function word()
	{
		local start = :at
		while(:peek().isAlNum()) :at++
		return :text[start .. :at]
	}

	function atom()
	{
		if(:peek() == '(')
		{
			:at++
			local inner = :sum()
			:at++
			return inner
		}

		local word = :word()

		if(word[0].isDigit()) return Number(toInt(word))
		if(:peek() != '(') return Ref(word)

		:at++
		local first = :word()
		:at++
		local last = :word()
		:at++
		return Call(word, [first[.. 1] ~ toString(row) for row in toInt(first[1 ..]) .. toInt(last[1 ..]) + 1])
	}

	function product()
	{
		local node = :atom()
		while(:peek() == '*') { :at++; node = Binary('*', node, :atom()) }
		return node
	}

	function sum()
	{
		local node = :product()
		while(:peek() in "+-") { local op = :peek(); :at++; node = Binary(op, node, :product()) }
		return node
	}
}

class Sheet
{
	this() { :cells, :computed = {}, 0 }

	function cell(name)
	{
		:cells[name] ?= {formula = Number(0), inputs = {}, readers = {}, value = 0, isStale = true}
		return :cells[name]
	}

	function spoil(cell)
	{
		if(cell.isStale) return
		cell.isStale = true
		foreach(name, _; cell.readers) :spoil(:cells[name])
	}

	function set(name, text)
	{
		local cell = :cell(name)
		foreach(input, _; cell.inputs) :cells[input].readers[name] = null
		cell.formula, cell.inputs = Parser(text).sum(), {}
		cell.formula.inputs(cell.inputs)
		foreach(input, _; cell.inputs) :cell(input).readers[name] = true
		:spoil(cell)
	}

	function get(name)
	{
		local cell = :cell(name)

		if(cell.isStale)
		{
			cell.value, cell.isStale = cell.formula.value(this), false
			:computed++
		}

		return cell.value
	}
}

function formula(column, depth)
{
	if(column == 0 || random(6) == 0) return toString(random(100))
	local from, row = random(column), random(ROWS - 6)

	switch(depth == 0 ? random(2) : random(5))
	{
		case 0: return nameOf(from, row)
		case 1: return format("{}({}:{})", ["SUM", "MAX", "EVEN"][random(3)], nameOf(from, row), nameOf(from, row + 1 + random(5)))
		case 2: return "(" ~ formula(column, depth - 1) ~ ")"
		default: return formula(column, depth - 1) ~ "+-*"[random(3)] ~ formula(column, depth - 1)
	}
}

function main(size)
{
	local sheet, check = Sheet(), 0

	for(edit: 0 .. toInt(size))
	{
		local column = random(#COLUMNS)
		sheet.set(nameOf(column, random(ROWS)), formula(column, 3))

		for(row: 0 .. 20)
			check = (check * 31 + sheet.get(nameOf(#COLUMNS - 1, row * 3))) % 1000003
	}

	writeln(sheet.computed, " ", check)
}
