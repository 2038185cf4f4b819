function Descending(a, b)
{
	return (a <=> b) > 0 ? -1 : 0
}
