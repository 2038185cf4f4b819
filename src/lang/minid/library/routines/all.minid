function All(f)
{
	for(local i = 0, local n = #this; i < n && i < #this; i++)
		if(!f(this[i])) return false
	return true
}
