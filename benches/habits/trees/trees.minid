module trees

// A treap and a binary heap of long-lived nodes. Each step inserts a key, and drops the one that is due first
// once there are 100000. The size is the number of steps.

local state = 1

local function random()
{
	state = state * 1753 % 1048573
	return state
}

local class Node
{
	key; priority; left; right

	this(key, priority)
	{
		:key = key; :priority = priority; :left = null; :right = null
	}
}

local function insert(node, key, priority)
{
	if(node is null)
		return Node(key, priority)

	if(key < node.key)
	{
		local child = insert(node.left, key, priority)
		node.left = child

		if(child.priority > node.priority)
		{
			node.left = child.right
			child.right = node
			return child
		}
	}
	else
	{
		local child = insert(node.right, key, priority)
		node.right = child

		if(child.priority > node.priority)
		{
			node.right = child.left
			child.left = node
			return child
		}
	}

	return node
}

local function merge(low, high)
{
	if(low is null)
		return high

	if(high is null)
		return low

	if(low.priority > high.priority)
	{
		low.right = merge(low.right, high)
		return low
	}

	high.left = merge(low, high.left)
	return high
}

local function remove(node, key)
{
	if(key == node.key)
		return merge(node.left, node.right)

	if(key < node.key)
		node.left = remove(node.left, key)
	else
		node.right = remove(node.right, key)

	return node
}

local function push(heap, event)
{
	local at = #heap
	heap ~= event

	while(at > 0 && heap[(at - 1) >> 1].due > event.due)
	{
		heap[at] = heap[(at - 1) >> 1]
		at = (at - 1) >> 1
	}

	heap[at] = event
}

local function pop(heap)
{
	local first, last = heap[0], heap.pop()
	local at, count = 0, #heap

	while(2 * at + 1 < count)
	{
		local child = 2 * at + 1

		if(child + 1 < count && heap[child + 1].due < heap[child].due)
			child++

		if(heap[child].due >= last.due)
			break

		heap[at] = heap[child]
		at = child
	}

	heap[at] = last
	return first
}

function main(size)
{
	local root, heap, check = null, [], 0

	for(step: 0 .. toInt(size))
	{
		local key = random()
		root = insert(root, key, (random() + step * 1237) % 1048573)
		push(heap, {key = key, due = step + random() % 200000})

		if(#heap > 100000)
			root = remove(root, pop(heap).key)

		check = (check * 31 + root.key + heap[0].due) % 16777213
	}

	writeln(check)
}
