// The game of life on a 64 by 64 torus, with every variable and function a global.
// The size is the number of generations.

const SIDE = 64;
let cells = new Array(SIDE * SIDE).fill(0);
let next = new Array(SIDE * SIDE).fill(0);
let seed = 7, births = 0, check = 0;
let x, y, neighbours, generation;

function random(n) {
  seed = seed * 1753 % 1048573;
  return seed % n;
}

function at(column, row) { return cells[(row + SIDE) % SIDE * SIDE + (column + SIDE) % SIDE]; }

for (x = 0; x < SIDE * SIDE; x++) cells[x] = random(3) === 0 ? 1 : 0;
for (generation = 0; generation < parseInt(process.argv[2], 10); generation++) {
  for (y = 0; y < SIDE; y++) {
    for (x = 0; x < SIDE; x++) {
      neighbours = at(x - 1, y - 1) + at(x, y - 1) + at(x + 1, y - 1) + at(x - 1, y);
      neighbours += at(x + 1, y) + at(x - 1, y + 1) + at(x, y + 1) + at(x + 1, y + 1);
      next[y * SIDE + x] = neighbours === 3 || (neighbours === 2 && at(x, y) === 1) ? 1 : 0;
      if (next[y * SIDE + x] > at(x, y)) births++;
    }
  }
  [cells, next] = [next, cells];
  cells[random(SIDE * SIDE)] = 1;
  check = (check * 31 + births % 1000) % 16777213;
}
console.log(`${births} ${check}`);
