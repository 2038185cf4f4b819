const PROGRAMS = 1500;
let seed = 4711;
function random(n) {
  seed = (seed * 1103 + 12345) % 1000003;
  return seed % n;
}
function writeProgram() {
  const lines = ["push " + (40 + random(60)), "store count", "push 1", "store total", "label again"];
  for (let n = 6 + random(8); n > 0; n--)
    lines.push("load total", random(2) === 0 ? "load count" : "push " + (1 + random(500)), ["add", "mul", "gap"][random(3)], "store total");
  lines.push("load count", "push 1", "gap", "store count", "load count", "unless_zero again");
  let text = "";
  for (const line of lines) text += line + ";";
  return text;
}
function assemble(text) {
  const code = [], labels = new Map();
  let words = [""];
  for (let i = 0; i < text.length; i++) {
    const c = text[i];
    if (c === " ") words.push("");
    if (c !== " " && c !== ";") words[words.length - 1] += c;
    if (c === ";") {
      if (words[0] === "label") labels.set(words[1], code.length);
      else code.push({ op: words[0], arg: words[1] });
      words = [""];
    }
  }
  for (const step of code) {
    if (step.op === "push") step.arg = Number(step.arg);
    if (step.op === "unless_zero") step.arg = labels.get(step.arg);
  }
  return code;
}
class Machine {
  constructor(code) { this.at = 0; this.steps = 0; this.code = code; this.stack = []; this.memory = new Map(); }
  combine(op) {
    const b = this.stack.pop(), a = this.stack.pop();
    return op === "add" ? (a + b) % 10007 : op === "mul" ? a * b % 10007 : Math.abs(a - b);
  }
  run() {
    while (this.at < this.code.length) {
      const step = this.code[this.at++], op = step.op;
      this.steps++;
      if (op === "push") this.stack.push(step.arg);
      else if (op === "load") this.stack.push(this.memory.get(step.arg));
      else if (op === "store") this.memory.set(step.arg, this.stack.pop());
      else if (op === "unless_zero") { if (this.stack.pop() !== 0) this.at = step.arg; }
      else this.stack.push(this.combine(op));
    }
    return this.memory.get("total");
  }
}
let checksum = 0, steps = 0;
for (let n = 0; n < PROGRAMS; n++) {
  const machine = new Machine(assemble(writeProgram()));
  checksum = (checksum * 31 + machine.run()) % 1000003;
  steps += machine.steps;
}
console.log(steps + " " + checksum);
