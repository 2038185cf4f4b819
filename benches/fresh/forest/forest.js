const WIDTH = 160, EMPTY = 0, TREE = 1, FIRE = 2;
let seed = 7;

function chance(odds) {
  seed = (seed * 1103 + 12345) % 1000003;
  return seed % odds === 0;
}

const burns = (grid, x, y) => x >= 0 && y >= 0 && x < WIDTH && y < WIDTH && grid[y][x] === FIRE;

function step(grid, next) {
  let fires = 0;
  for (let y = 0; y < WIDTH; y++) {
    for (let x = 0; x < WIDTH; x++) {
      let cell = grid[y][x];
      if (cell === FIRE) cell = EMPTY;
      else if (cell === EMPTY) cell = chance(40) ? TREE : EMPTY;
      else if (burns(grid, x - 1, y) || burns(grid, x + 1, y) || burns(grid, x, y - 1) || burns(grid, x, y + 1) || chance(9000)) {
        cell = FIRE;
        fires++;
      }
      next[y][x] = cell;
    }
  }
  return fires;
}

const blank = () => Array.from({ length: WIDTH }, () => new Array(WIDTH).fill(0));
let grid = blank(), next = blank(), check = 0;
for (let round = 0; round < +process.argv[2]; round++) {
  check = (check * 5 + step(grid, next)) % 1000003;
  [grid, next] = [next, grid];
}
console.log(check + " " + seed);
