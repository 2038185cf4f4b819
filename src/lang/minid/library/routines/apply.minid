function Apply(f)
{
	for(local i = 0, local n = #this; i < n && i < #this; i++)
	{
		local result = f(with this, this[i])
		if(i < #this) this[i] = result
	}
	return this
}
