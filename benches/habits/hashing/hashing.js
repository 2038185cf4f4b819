// 64-bit arithmetic: a shift-register generator, a multiplying hash of each number's bytes, and a table of sums.
// The size is the number of values hashed.

let state = 88172645463325252n;

function next() {
  state = BigInt.asUintN(64, state ^ (state << 13n));
  state ^= state >> 7n;
  state = BigInt.asUintN(64, state ^ (state << 17n));
  return state;
}

function hashOf(value) {
  let hash = 2870177450012600261n;
  for (let i = 0; i < 8; i++) {
    hash = BigInt.asUintN(64, (hash ^ (value & 255n)) * 1099511628211n);
    value >>= 8n;
  }
  return hash ^ (hash >> 29n);
}

function main(size) {
  const sums = new BigUint64Array(1024);
  for (let i = 0; i < size; i++) {
    const hash = hashOf(next());
    sums[Number(hash & 1023n)] += hash;
  }
  let check = 0n;
  for (const sum of sums) check = hashOf(check ^ sum);
  console.log(`${check >> 34n}`);
}

main(parseInt(process.argv[2], 10));
