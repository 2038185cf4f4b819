const MAZES = 250, SIDE = 40;
function mod(a, m) {
  if (a < m) return a;
  const rest = mod(a, m + m);
  return rest < m ? rest : rest - m;
}
let seed = 4711;
function random(n) { seed = mod(seed * 1103 + 12345, 1000003); return mod(seed, n); }
function times(n, action) { for (let i = 0; i < n; i++) action(i); }
class Cell {
  constructor(x, y) { this.x = x; this.y = y; this.doors = []; }
  get name() { return this.x + "," + this.y; }
  get kind() { return this.doors.length === 1 ? "end" : this.doors.length === 2 ? "passage" : "fork"; }
  join(other) { this.doors.push(other); other.doors.push(this); }
}
class Maze {
  constructor() {
    this.rows = [];
    times(SIDE, y => { const row = []; times(SIDE, x => row.push(new Cell(x, y))); this.rows.push(row); });
  }
  around(cell) {
    const found = [];
    for (const step of [[1, 0], [0, 1], [-1, 0], [0, -1]]) {
      const x = cell.x + step[0], y = cell.y + step[1];
      if (x >= 0 && y >= 0 && x < SIDE && y < SIDE) found.push(this.rows[y][x]);
    }
    return found;
  }
  dig() {
    const trail = [this.rows[0][0]];
    while (trail.length > 0) {
      const cell = trail[trail.length - 1], fresh = this.around(cell).filter(other => other.doors.length === 0);
      if (fresh.length === 0) trail.pop();
      else { const next = fresh[random(fresh.length)]; cell.join(next); trail.push(next); }
    }
  }
  distance() {
    const queue = [this.rows[0][0]], steps = new Map([["0,0", 0]]);
    for (let at = 0; at < queue.length; at++) {
      const far = steps.get(queue[at].name) + 1;
      for (const door of queue[at].doors) if (!steps.has(door.name)) { steps.set(door.name, far); queue.push(door); }
    }
    return steps.get(this.rows[SIDE - 1][SIDE - 1].name);
  }
}
let total = 0;
const kinds = new Map();
times(MAZES, () => {
  const maze = new Maze();
  maze.dig();
  total += maze.distance();
  for (const row of maze.rows) for (const cell of row) kinds.set(cell.kind, (kinds.get(cell.kind) || 0) + 1);
});
console.log(String(total));
for (const kind of ["end", "passage", "fork"]) console.log(kind + " " + kinds.get(kind));
