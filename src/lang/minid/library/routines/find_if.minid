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
