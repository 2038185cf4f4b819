// The library's loops over callbacks. routine.rs compiles one function at a time, up to the first brace that
// starts a line. The natives that call them have checked the arguments.
//
// A callback may change the array, so each element is read just before its turn.

function Apply(f)
{
	for(local i = 0, local n = #this; i < n && i < #this; i++)
	{
		local result = f(with this, this[i])
		if(i < #this) this[i] = result
	}
	return this
}

function Map(f)
{
	local results = []
	for(local i = 0, local n = #this; i < n && i < #this; i++)
		results.append((f(with this, this[i])))
	return results
}

function Filter(f)
{
	local kept = []
	for(local i = 0, local n = #this; i < n && i < #this; i++)
	{
		local element = this[i]
		local holds = f(with this, i, element)
		if(holds is true) kept.append(element)
		else if(holds !is false) refuse("filter", "a bool", holds)
	}
	return kept
}

function Each(f)
{
	for(local i = 0, local n = #this; i < n && i < #this; i++)
		if(f(with this, i, this[i]) is false) break
	return this
}

function Reduce(f)
{
	if(#this == 0) return null
	local sum = this[0]
	for(local i = 1, local n = #this; i < n && i < #this; i++)
		sum = f(sum, this[i])
	return sum
}

function HasTruth(f, wanted)
{
	for(local i = 0, local n = #this; i < n && i < #this; i++)
		if(!f(this[i]) !is wanted) return true
	return false
}

function FindIf(f)
{
	for(local i = 0, local n = #this; i < n && i < #this; i++)
	{
		local holds = f(this[i])
		if(holds is true) return i
		if(holds !is false) refuse("findIf", "a bool", holds)
	}
	return #this
}

function Count(f, wanted)
{
	local total = 0
	for(local i = 0, local n = #this; i < n && i < #this; i++)
	{
		local holds = f(this[i], wanted)
		if(holds is true) total++
		else if(holds !is false) refuse("count", "a bool", holds)
	}
	return total
}

function CountIf(f)
{
	local total = 0
	for(local i = 0, local n = #this; i < n && i < #this; i++)
	{
		local holds = f(this[i])
		if(holds is true) total++
		else if(holds !is false) refuse("countIf", "a bool", holds)
	}
	return total
}

function Extreme(f)
{
	local best, index = this[0], 0
	for(local i = 1, local n = #this; i < n && i < #this; i++)
	{
		local element = this[i]
		local beats = f(element, best)
		if(beats is true) best, index = element, i
		else if(beats !is false) refuse("extreme", "a bool", beats)
	}
	return best, index
}

// A stable merge sort of copies, so that no comparison can lose an element.
function Sort(f)
{
	local n = #this
	local from, to = this.dup(), (this.dup())
	for(local width = 1; width < n; width *= 2)
	{
		for(local at = 0; at < n; )
		{
			local middle = at + width < n ? at + width : n
			local end = middle + width < n ? middle + width : n
			local left, right = at, middle
			for( ; left < middle && right < end; at++)
			{
				local first, second = from[left], from[right]
				local order = f(second, first)
				if(!isInt(order)) refuse("sort", "an int", order)
				if(order < 0) { to[at] = second; right++ }
				else { to[at] = first; left++ }
			}
			for(local rest = left < middle ? left : right; at < end; at++, rest++)
				to[at] = from[rest]
		}
		from, to = to, from
	}
	for(local i = 0; i < n && i < #this; i++)
		this[i] = from[i]
	return this
}

function Ascending(a, b)
{
	return a <=> b
}

function Descending(a, b)
{
	return (a <=> b) > 0 ? -1 : 0
}

// `this` is a table or a namespace.
function EachPair(f)
{
	for(local at = nextPosition(this, 0); at >= 0; at = nextPosition(this, at + 1))
	{
		local goesOn = f(with this, keyAt(this, at), (valueAt(this, at)))
		if(goesOn is false) break
		if(goesOn !is true && goesOn !is null) refuse("each", "a bool or null", goesOn)
	}
	return this
}

// In these two `this` is a Vector's storage, and `load` and `store` are natives for its type.
function ApplyToItems(f, load, store)
{
	for(local i = 0; i < itemCount(this); i++)
		store(this, i, (f((load(this, i)))))
}

function FillItems(f, low, high, store)
{
	for(local i = low; i < high; i++)
		store(this, i, (f(i)))
}
