const DOCUMENTS = 4000, QUERIES = 4000, SYLLABLES = "ka lo mi ne su ta ri on al esh".split(" ");
let seed = 4711;
function random(n) {
  seed = (seed * 1103 + 12345) % 1000003;
  return seed % n;
}
const WORDS = Array.from({ length: 1000 }, () => [0, 1, 2].map(() => SYLLABLES[random(10)]).join(""));
const word = () => WORDS[random(1 + random(1000))];
const sentence = n => Array.from({ length: n }, (_, i) => i === 0 ? word().toUpperCase() : word()).join(" ");
class Index {
  constructor() { this.postings = new Map(); this.lengths = []; }
  add(text) {
    const id = this.lengths.length, counts = new Map();
    const terms = text.toLowerCase().split(" ").filter(term => term.length > 5);
    for (const term of terms) counts.set(term, (counts.get(term) || 0) + 1);
    for (const [term, count] of counts) {
      if (!this.postings.has(term)) this.postings.set(term, []);
      this.postings.get(term).push({ id, count });
    }
    this.lengths.push(terms.length);
  }
  query(terms) {
    const scores = new Map();
    for (const term of terms) {
      const hits = this.postings.get(term);
      if (!hits) continue;
      const weight = 1 + Math.floor(DOCUMENTS / hits.length);
      for (const hit of hits) scores.set(hit.id, (scores.get(hit.id) || 0) + hit.count * weight);
    }
    const ranked = Array.from(scores, ([key, value]) => ({ key, value })).sort((a, b) => a.value === b.value ? a.key - b.key : b.value - a.value);
    return ranked.filter((_, i) => i < 5).map(entry => entry.key);
  }
}
const index = new Index();
for (let n = 0; n < DOCUMENTS; n++) index.add(sentence(20 + random(40)));
let checksum = 0;
for (let n = 0; n < QUERIES; n++)
  checksum = index.query([...new Set([word(), word()])]).reduce((sum, id) => (sum * 31 + id) % 1000003, checksum);
console.log(index.postings.size + " " + index.lengths.reduce((a, b) => a + b) + " " + checksum);
