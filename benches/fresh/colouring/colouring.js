function colourings(size, colours) {
  const neighbours = Array.from({ length: size }, () => []), chosen = new Array(size).fill(-1);
  let found = 0, visited = 0;
  function connect(a, b) {
    if (a !== b) neighbours[a > b ? a : b].push(a > b ? b : a);
  }
  function fits(node, colour) {
    const others = neighbours[node];
    for (let i = 0; i < others.length; i++) if (chosen[others[i]] === colour) return false;
    return true;
  }
  function place(node, done) {
    visited++;
    if (node === size) { done(); return; }
    for (let colour = 0; colour < colours; colour++) {
      if (fits(node, colour)) { chosen[node] = colour; place(node + 1, done); }
    }
  }
  for (let i = 0; i < size; i++) { connect(i, (i + 1) % size); connect(i, (i * 5 + 3) % size); }
  place(0, () => { found++; });
  return found * 7 + visited;
}

let total = 0;
for (let extra = 0; extra < 11; extra++) total = (total * 3 + colourings(+process.argv[2] + extra, 4)) % 100000007;
console.log(String(total));
