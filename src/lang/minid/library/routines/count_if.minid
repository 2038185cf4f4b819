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
