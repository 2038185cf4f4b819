function Ascending(a, b)
{
	return a <=> b
}
