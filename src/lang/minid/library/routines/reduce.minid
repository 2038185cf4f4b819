function Reduce(f)
{
	if(#this == 0) return null
	local sum = this[0]
	for(local i = 1, local n = #this; i < n && i < #this; i++)
		sum = f(sum, this[i])
	return sum
}
