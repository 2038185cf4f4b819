const QUERIES = 9000, LETTERS = "aeioustnrlkm";
let seed = 4711;
function random(n) {
  seed = (seed * 1103 + 12345) % 1000003;
  return seed % n;
}
function madeUp(length) {
  let word = "";
  while (word.length < length) word += LETTERS[random(LETTERS.length)];
  return word;
}
class Node {
  constructor() { this.letters = []; this.children = []; this.uses = 0; }
  child(letter) {
    for (let i = 0; i < this.letters.length; i++) if (this.letters[i] === letter) return this.children[i];
    this.letters.push(letter);
    this.children.push(new Node());
    return this.children[this.children.length - 1];
  }
  search(prefix, word, above, found) {
    if (this.uses > 0 && above[word.length] <= 1) found.push({ word: prefix, distance: above[word.length], uses: this.uses });
    for (let i = 0; i < this.letters.length; i++) {
      const row = [above[0] + 1];
      let best = row[0];
      for (let j = 1; j <= word.length; j++) {
        row.push(Math.min(Math.min(row[j - 1], above[j]) + 1, above[j - 1] + (word[j - 1] === this.letters[i] ? 0 : 1)));
        best = Math.min(best, row[j]);
      }
      if (best <= 1) this.children[i].search(prefix + this.letters[i], word, row, found);
    }
  }
}
function sorted(items, before) {
  if (items.length < 2) return items;
  const low = [], high = [];
  for (let i = 1; i < items.length; i++) (before(items[i], items[0]) ? low : high).push(items[i]);
  return sorted(low, before).concat([items[0]], sorted(high, before));
}
const root = new Node();
for (let n = 0; n < 20000; n++) {
  const word = madeUp(3 + random(5));
  let node = root;
  for (let i = 0; i < word.length; i++) node = node.child(word[i]);
  node.uses++;
}
let checksum = 0;
for (let n = 0; n < QUERIES; n++) {
  const word = madeUp(3 + random(4)), first = [0];
  while (first.length <= word.length) first.push(first.length);
  let found = [];
  root.search("", word, first, found);
  found = sorted(found, (a, b) => a.distance !== b.distance ? a.distance < b.distance : a.uses !== b.uses ? a.uses > b.uses : a.word < b.word);
  checksum = (checksum * 31 + found.length + (found.length ? found[0].word.length * found[0].uses : 0)) % 1000003;
}
console.log(String(checksum));
