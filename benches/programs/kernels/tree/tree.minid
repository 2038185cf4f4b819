// Building and walking a binary tree.

local ROUNDS = 3600

local class Node
{
	this(value, left, right)
	{
		:value = value
		:left = left
		:right = right
	}
}

local function build(value, depth)
{
	if(depth == 0)
		return Node(value, null, null)

	return Node(value, build(value + 1, depth - 1), build(value + 2, depth - 1))
}

local function sum(node, depth)
{
	if(depth == 0)
		return node.value

	return node.value + sum(node.left, depth - 1) + sum(node.right, depth - 1)
}

local total = 0

for(round: 0 .. ROUNDS)
	total += sum(build(round, 13), 13)

writeln(total)
