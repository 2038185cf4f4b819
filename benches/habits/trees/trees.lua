-- A treap and a binary heap of long-lived nodes. Each step inserts a key, and drops the one that is due first
-- once there are 100000. The size is the number of steps.

local floor = math.floor
local state = 1

local function random()
  state = state * 1753 % 1048573
  return state
end

local function insert(node, key, priority)
  if not node then return {key = key, priority = priority, left = false, right = false} end
  if key < node.key then
    local child = insert(node.left, key, priority)
    node.left = child
    if child.priority > node.priority then
      node.left, child.right = child.right, node
      return child
    end
  else
    local child = insert(node.right, key, priority)
    node.right = child
    if child.priority > node.priority then
      node.right, child.left = child.left, node
      return child
    end
  end
  return node
end

local function merge(low, high)
  if not low then return high end
  if not high then return low end
  if low.priority > high.priority then
    low.right = merge(low.right, high)
    return low
  end
  high.left = merge(low, high.left)
  return high
end

local function remove(node, key)
  if key == node.key then return merge(node.left, node.right) end
  if key < node.key then node.left = remove(node.left, key) else node.right = remove(node.right, key) end
  return node
end

local function push(heap, at, event)
  while at > 1 and heap[floor(at / 2)].due > event.due do
    heap[at] = heap[floor(at / 2)]
    at = floor(at / 2)
  end
  heap[at] = event
end

local function pop(heap, count)
  local first, last, at = heap[1], heap[count + 1], 1
  heap[count + 1] = nil
  while 2 * at <= count do
    local child = 2 * at
    if child < count and heap[child + 1].due < heap[child].due then child = child + 1 end
    if heap[child].due >= last.due then break end
    heap[at] = heap[child]
    at = child
  end
  heap[at] = last
  return first
end

local function main(size)
  local root, heap, count, check = false, {}, 0, 0
  for step = 0, size - 1 do
    local key = random()
    root = insert(root, key, (random() + step * 1237) % 1048573)
    count = count + 1
    push(heap, count, {key = key, due = step + random() % 200000})
    if count > 100000 then
      count = count - 1
      root = remove(root, pop(heap, count).key)
    end
    check = (check * 31 + root.key + heap[1].due) % 16777213
  end
  print(string.format("%d", check))
end

main(tonumber(arg[1]))
