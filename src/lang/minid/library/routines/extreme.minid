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
