class Level { constructor(level) { this.level = level; } at(time) { return this.level; } }
class Ramp { constructor(rate) { this.rate = rate; } at(time) { return time * this.rate % 1; } }
class Mix { constructor(a, b) { this.a = a; this.b = b; } at(time) { return (this.a.at(time) + this.b.at(time)) * 0.5; } }
class Gain { constructor(a, b) { this.a = a; this.b = b; } at(time) { return this.a.at(time) * this.b.at(time); } }
class Delay { constructor(a, lag) { this.a = a; this.lag = lag; } at(time) { return this.a.at(time + this.lag); } }
class Gate {
  constructor(test, a, b) { this.test = test; this.a = a; this.b = b; }
  at(time) { return this.test.at(time) > 0.3 ? this.a.at(time) : this.b.at(time); }
}

let seed = 5;

function patch(depth) {
  seed = (seed * 1103 + 12345) % 1000003;
  const pick = seed % 97;
  if (depth === 0) return pick % 2 === 0 ? new Level(pick / 97) : new Ramp(pick / 997);
  switch (pick % 5) {
    case 0: case 1: return new Mix(patch(depth - 1), patch(depth - 1));
    case 2: return new Gain(patch(depth - 1), patch(depth - 1));
    case 3: return new Delay(patch(depth - 1), pick / 8);
    default: return new Gate(patch(depth - 1), patch(depth - 1), patch(depth - 1));
  }
}

function main(size) {
  const root = new Mix(patch(9), patch(9));
  let sum = 0;
  for (let sample = 0; sample < size; sample++) sum += root.at(sample * 0.25);
  console.log(String(Math.trunc(sum * 1000)));
}

main(+process.argv[2]);
