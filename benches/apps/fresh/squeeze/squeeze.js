let seed = 4711;
function random(n) {
  seed = (seed * 1103 + 12345) % 1000003;
  return seed % n;
}
const SYLLABLES = "ka lo mi ne su ta ri on al esh ver qua".split(" ");
const WORDS = Array.from({ length: 300 }, (_, i) => Array.from({ length: 1 + i % 3 }, () => SYLLABLES[random(SYLLABLES.length)]).join(""));
function prose(count) {
  let out = "";
  for (let i = 0; i < count; i++) {
    const word = WORDS[random(1 + random(WORDS.length))];
    out += i % 9 === 0 ? word[0].toUpperCase() + word.slice(1) : word;
    out += i % 9 === 8 ? ". " : " ";
  }
  return out;
}
function pack(text) {
  const known = new Map(), codes = [];
  let run = "", next = 128;
  for (let code = 0; code < 128; code++) known.set(String.fromCharCode(code), code);
  for (let i = 0; i < text.length; i++) {
    const c = text[i], longer = run + c;
    if (known.has(longer)) run = longer;
    else { codes.push(known.get(run)); known.set(longer, next++); run = c; }
  }
  codes.push(known.get(run));
  return codes;
}
function unpack(codes) {
  const runs = Array.from({ length: 128 }, (_, code) => String.fromCharCode(code)), parts = [runs[codes[0]]];
  for (let i = 1; i < codes.length; i++) {
    const last = parts[parts.length - 1], run = codes[i] < runs.length ? runs[codes[i]] : last + last[0];
    runs.push(last + run[0]);
    parts.push(run);
  }
  return parts.join("");
}
class Node {
  constructor(weight, symbol, left, right) { this.weight = weight; this.symbol = symbol; this.left = left; this.right = right; }
  spell(prefix, table) {
    if (this.left === null) table.set(this.symbol, prefix);
    else { this.left.spell(prefix + "0", table); this.right.spell(prefix + "1", table); }
  }
}
function huffman(codes) {
  const counts = new Map(), joined = [];
  for (const code of codes) counts.set(code, (counts.get(code) || 0) + 1);
  const leaves = Array.from(counts, ([code, count]) => new Node(count, code, null, null)).sort((a, b) => a.weight - b.weight || a.symbol - b.symbol);
  let a = 0, b = 0;
  const lightest = () => b === joined.length || (a < leaves.length && leaves[a].weight <= joined[b].weight) ? leaves[a++] : joined[b++];
  for (let i = 1; i < leaves.length; i++) {
    const left = lightest(), right = lightest();
    joined.push(new Node(left.weight + right.weight, -1, left, right));
  }
  return joined[joined.length - 1];
}
function roundTrip(codes) {
  const root = huffman(codes), table = new Map(), back = [];
  root.spell("", table);
  const bits = codes.map(code => table.get(code)).join("");
  let node = root;
  for (let i = 0; i < bits.length; i++) {
    node = bits[i] === "0" ? node.left : node.right;
    if (node.left === null) { back.push(node.symbol); node = root; }
  }
  return [back, bits.length];
}
function common(a, b) {
  let above = new Array(b.length + 1).fill(0);
  for (const word of a) {
    const row = [0];
    for (let j = 0; j < b.length; j++) row.push(word === b[j] ? above[j] + 1 : Math.max(above[j + 1], row[j]));
    above = row;
  }
  return above[b.length];
}
let earlier = [], bits = 0, alike = 0, wrong = 0;
for (let round = 0; round < Number(process.argv[2]); round++) {
  const text = prose(6000), [codes, length] = roundTrip(pack(text));
  const words = text.toLowerCase().replaceAll(".", "").split(" ").slice(0, 300);
  if (unpack(codes) !== text) wrong++;
  bits += length;
  alike += common(words, earlier);
  earlier = words;
}
console.log(bits + " " + alike + " " + wrong);
