function EachPair(f)
{
	for(local at = nextPosition(this, 0); at >= 0; at = nextPosition(this, at + 1))
	{
		local goesOn = f(with this, keyAt(this, at), (valueAt(this, at)))
		if(goesOn is false) break
		if(goesOn !is true && goesOn !is null) refuse("each", "a bool or null", goesOn)
	}
	return this
}
