let seed = 4711;
function random(n) {
  seed = (seed * 1103 + 12345) % 1000003;
  return seed % n;
}
const COLUMNS = "ABCDEFGHIJKL", ROWS = 60;
const nameOf = (column, row) => `${COLUMNS[column]}${row + 1}`;
class Num {
  constructor(n) { this.n = n; }
  value() { return this.n; }
  inputs() {}
}
class Ref {
  constructor(name) { this.name = name; }
  value(sheet) { return sheet.get(this.name); }
  inputs(found) { found.add(this.name); }
}
class Binary {
  constructor(op, left, right) { this.op = op; this.left = left; this.right = right; }
  value(sheet) {
    const a = this.left.value(sheet), b = this.right.value(sheet);
    switch (this.op) {
      case "+": return (a + b) % 10007;
      case "-": return Math.abs(a - b);
      default: return a * b % 10007;
    }
  }
  inputs(found) { this.left.inputs(found); this.right.inputs(found); }
}
const FUNCTIONS = {
  SUM: xs => xs.reduce((a, b) => a + b) % 10007,
  MAX: xs => xs.reduce((a, b) => a > b ? a : b),
  EVEN: xs => xs.reduce((n, x) => n + (x % 2 === 0 ? 1 : 0), 0),
};
class Call {
  constructor(name, cells) { this.apply = FUNCTIONS[name]; this.cells = cells; }
  value(sheet) { return this.apply(this.cells.map(name => sheet.get(name))); }
  inputs(found) { for (const name of this.cells) found.add(name); }
}
const isDigit = c => c >= "0" && c <= "9";
class Parser {
  constructor(text) { this.text = text; this.at = 0; }
  peek() { return this.at < this.text.length ? this.text[this.at] : " "; }
  word() {
    const start = this.at;
    for (let c = this.peek(); isDigit(c) || (c >= "A" && c <= "Z"); c = this.peek()) this.at++;
    return this.text.slice(start, this.at);
  }
  atom() {
    if (this.peek() === "(") { this.at++; const inner = this.sum(); this.at++; return inner; }
    const word = this.word();
    if (isDigit(word[0])) return new Num(Number(word));
    if (this.peek() !== "(") return new Ref(word);
    this.at++;
    const first = this.word();
    this.at++;
    const last = this.word(), cells = [];
    this.at++;
    for (let row = Number(first.slice(1)), end = Number(last.slice(1)); row <= end; row++) cells.push(first[0] + row);
    return new Call(word, cells);
  }
  product() {
    let node = this.atom();
    while (this.peek() === "*") { this.at++; node = new Binary("*", node, this.atom()); }
    return node;
  }
  sum() {
    let node = this.product();
    while ("+-".includes(this.peek())) { const op = this.peek(); this.at++; node = new Binary(op, node, this.product()); }
    return node;
  }
}
class Sheet {
  constructor() { this.cells = new Map(); this.computed = 0; }
  cell(name) {
    let cell = this.cells.get(name);
    if (!cell) this.cells.set(name, cell = { formula: new Num(0), inputs: new Set(), readers: new Set(), value: 0, isStale: true });
    return cell;
  }
  spoil(cell) {
    if (cell.isStale) return;
    cell.isStale = true;
    for (const name of cell.readers) this.spoil(this.cells.get(name));
  }
  set(name, text) {
    const cell = this.cell(name);
    for (const input of cell.inputs) this.cells.get(input).readers.delete(name);
    cell.formula = new Parser(text).sum();
    cell.inputs = new Set();
    cell.formula.inputs(cell.inputs);
    for (const input of cell.inputs) this.cell(input).readers.add(name);
    this.spoil(cell);
  }
  get(name) {
    const cell = this.cell(name);
    if (cell.isStale) { cell.value = cell.formula.value(this); cell.isStale = false; this.computed++; }
    return cell.value;
  }
}
function formula(column, depth) {
  if (column === 0 || random(6) === 0) return String(random(100));
  const from = random(column), row = random(ROWS - 6);
  switch (depth === 0 ? random(2) : random(5)) {
    case 0: return nameOf(from, row);
    case 1: return `${["SUM", "MAX", "EVEN"][random(3)]}(${nameOf(from, row)}:${nameOf(from, row + 1 + random(5))})`;
    case 2: return "(" + formula(column, depth - 1) + ")";
    default: return formula(column, depth - 1) + "+-*"[random(3)] + formula(column, depth - 1);
  }
}
const sheet = new Sheet();
let check = 0;
for (let edit = 0; edit < Number(process.argv[2]); edit++) {
  const column = random(COLUMNS.length);
  sheet.set(nameOf(column, random(ROWS)), formula(column, 3));
  for (let row = 0; row < 20; row++) check = (check * 31 + sheet.get(nameOf(COLUMNS.length - 1, row * 3))) % 1000003;
}
console.log(sheet.computed + " " + check);
