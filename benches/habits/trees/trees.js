// A treap and a binary heap of long-lived nodes. Each step inserts a key, and drops the one that is due first
// once there are 100000. The size is the number of steps.

let state = 1;

function random() {
  state = state * 1753 % 1048573;
  return state;
}

class Node {
  constructor(key, priority) { this.key = key; this.priority = priority; this.left = null; this.right = null; }
}

function insert(node, key, priority) {
  if (node === null) return new Node(key, priority);
  if (key < node.key) {
    const child = node.left = insert(node.left, key, priority);
    if (child.priority > node.priority) {
      node.left = child.right;
      child.right = node;
      return child;
    }
  } else {
    const child = node.right = insert(node.right, key, priority);
    if (child.priority > node.priority) {
      node.right = child.left;
      child.left = node;
      return child;
    }
  }
  return node;
}

function merge(low, high) {
  if (low === null) return high;
  if (high === null) return low;
  if (low.priority > high.priority) {
    low.right = merge(low.right, high);
    return low;
  }
  high.left = merge(low, high.left);
  return high;
}

function remove(node, key) {
  if (key === node.key) return merge(node.left, node.right);
  if (key < node.key) node.left = remove(node.left, key);
  else node.right = remove(node.right, key);
  return node;
}

function push(heap, event) {
  let at = heap.length;
  heap.push(event);
  while (at > 0 && heap[(at - 1) >> 1].due > event.due) {
    heap[at] = heap[(at - 1) >> 1];
    at = (at - 1) >> 1;
  }
  heap[at] = event;
}

function pop(heap) {
  const first = heap[0], last = heap.pop(), count = heap.length;
  let at = 0;
  while (2 * at + 1 < count) {
    let child = 2 * at + 1;
    if (child + 1 < count && heap[child + 1].due < heap[child].due) child++;
    if (heap[child].due >= last.due) break;
    heap[at] = heap[child];
    at = child;
  }
  heap[at] = last;
  return first;
}

function main(size) {
  const heap = [];
  let root = null, check = 0;
  for (let step = 0; step < size; step++) {
    const key = random();
    root = insert(root, key, (random() + step * 1237) % 1048573);
    push(heap, { key, due: step + random() % 200000 });
    if (heap.length > 100000) root = remove(root, pop(heap).key);
    check = (check * 31 + root.key + heap[0].due) % 16777213;
  }
  console.log(`${check}`);
}

main(parseInt(process.argv[2], 10));
