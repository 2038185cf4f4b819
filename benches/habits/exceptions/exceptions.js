// Throws through several calls and a clean-up in about a third of a loop's turns.
// The size is the number of turns.

class Refusal {
  constructor(code) { this.code = code; }
}

let cleanUps = 0;

function descend(n, depth) {
  if (depth > 0) return descend(n + depth, depth - 1) + 1;
  if (n % 3 === 0) throw new Refusal(n % 100);
  return n % 1000;
}

function guarded(n) {
  try {
    return descend(n, n % 5);
  } finally {
    cleanUps++;
  }
}

function main(size) {
  let check = 0, refusals = 0;
  for (let i = 0; i < size; i++) {
    try {
      check = (check * 31 + guarded(i)) % 16777213;
    } catch (refusal) {
      refusals++;
      check = (check + refusal.code) % 16777213;
    }
  }
  console.log(`${check} ${refusals} ${cleanUps}`);
}

main(parseInt(process.argv[2], 10));
