// Sorts numbers and records with the library's sort and two comparators.
// The size is the number of rounds.

let state = 1;

function random(n) {
  state = state * 1753 % 1048573;
  return state % n;
}

class Runner {
  constructor(number, time) { this.number = number; this.time = time; }
}

function main(size) {
  let check = 0;
  for (let round = 0; round < size; round++) {
    const numbers = [], runners = [];
    for (let i = 0; i < 10000; i++) numbers.push(random(1000000));
    for (let i = 0; i < 10000; i++) runners.push(new Runner(i, random(3000)));
    numbers.sort((a, b) => b - a);
    runners.sort((a, b) => a.time !== b.time ? a.time - b.time : a.number - b.number);
    for (let i = 0; i < 10000; i++) check = (check * 31 + numbers[i] + runners[i].number) % 16777213;
  }
  console.log(`${check}`);
}

main(parseInt(process.argv[2], 10));
