function FillItems(f, low, high, store)
{
	for(local i = low; i < high; i++)
		store(this, i, (f(i)))
}
