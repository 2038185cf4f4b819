function ApplyToItems(f, load, store)
{
	for(local i = 0; i < itemCount(this); i++)
		store(this, i, (f((load(this, i)))))
}
