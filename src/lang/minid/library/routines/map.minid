function Map(f)
{
	local results = []
	for(local i = 0, local n = #this; i < n && i < #this; i++)
		results.append((f(with this, this[i])))
	return results
}
