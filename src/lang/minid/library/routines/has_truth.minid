function HasTruth(f, wanted)
{
	for(local i = 0, local n = #this; i < n && i < #this; i++)
		if(!f(this[i]) !is wanted) return true
	return false
}
