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
