function Each(f)
{
	for(local i = 0, local n = #this; i < n && i < #this; i++)
		if(f(with this, i, this[i]) is false) break
	return this
}
