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
