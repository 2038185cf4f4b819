function cheapest(sizes) {
  const count = sizes.length - 1, cost = Array.from({ length: count }, () => new Array(count).fill(0));
  for (let length = 1; length < count; length++) {
    for (let i = 0; i < count - length; i++) {
      const j = i + length;
      let best = 2000000000;
      for (let k = i; k < j; k++) {
        const total = cost[i][k] + cost[k + 1][j] + sizes[i] * sizes[k + 1] * sizes[j + 1];
        if (total < best) best = total;
      }
      cost[i][j] = best;
    }
  }
  return cost[0][count - 1];
}

let check = 0;
for (let round = 0; round < +process.argv[2]; round++)
  check = (check * 7 + cheapest(Array.from({ length: 241 }, (_, i) => 5 + (i * i + round * 13) % 60))) % 1000003;
console.log(String(check));
