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
