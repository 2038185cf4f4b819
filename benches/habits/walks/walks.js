// Walks nested arrays, strings and a table with foreach, and passes values through variadic calls.
// The size is the number of rounds.

function total(...values) {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i];
  return sum;
}

function relay(scale, ...values) { return scale * total(...values); }

function extremes(row) {
  let least = row[0], most = row[0];
  for (const value of row) {
    if (value < least) least = value;
    if (value > most) most = value;
  }
  return [least, most];
}

function main(size) {
  const rows = Array.from({ length: 60 }, (_, i) => Array.from({ length: 40 }, (_, j) => (i * 37 + j * j) % 101));
  const lines = Array.from({ length: 40 }, (_, i) => ["the quick brown fox", i * i, "jumps over the lazy dog"].join(" "));
  const stock = new Map();
  let check = 0;
  for (let i = 0; i < 300; i++) stock.set(`item${i}`, i * 7 % 53);
  for (let round = 0; round < size; round++) {
    let sum = 0;
    for (let i = 0; i < rows.length; i++) {
      const [least, most] = extremes(rows[i]);
      sum += relay(2, i, least, most, round % 7);
    }
    for (const line of lines) {
      for (let i = 0; i < line.length; i++) {
        const c = line.charCodeAt(i);
        if (c === 111 || c === 32) sum++;
      }
    }
    for (const [name, count] of stock) sum += name.length * count;
    check = (check * 31 + sum) % 16777213;
  }
  console.log(`${check}`);
}

main(parseInt(process.argv[2], 10));
