class Vec {
  constructor(x, y, z) { this.x = x; this.y = y; this.z = z; }
  add(o) { return new Vec(this.x + o.x, this.y + o.y, this.z + o.z); }
  sub(o) { return new Vec(this.x - o.x, this.y - o.y, this.z - o.z); }
  mul(k) { return new Vec(this.x * k, this.y * k, this.z * k); }
  dot(o) { return this.x * o.x + this.y * o.y + this.z * o.z; }
  unit() { return this.mul(1 / Math.sqrt(this.dot(this))); }
}
class Sphere {
  constructor(centre, radius, paint) { this.centre = centre; this.radius = radius; this.paint = paint; }
  normal(p) { return p.sub(this.centre).unit(); }
  hit(from, way) {
    const gap = this.centre.sub(from), along = gap.dot(way);
    const inside = this.radius * this.radius - gap.dot(gap) + along * along;
    return inside < 0 ? null : along - Math.sqrt(inside);
  }
}
class Plane {
  constructor(up, height, paint) { this.up = up; this.height = height; this.paint = paint; }
  normal() { return this.up; }
  hit(from, way) {
    const slope = this.up.dot(way);
    return slope >= 0 ? null : (this.height - this.up.dot(from)) / slope;
  }
}
class Disc extends Plane {
  constructor(centre, up, radius, paint) { super(up, up.dot(centre), paint); this.centre = centre; this.radius = radius; }
  hit(from, way) {
    const t = super.hit(from, way);
    if (t === null) return null;
    const gap = from.add(way.mul(t)).sub(this.centre);
    return gap.dot(gap) < this.radius * this.radius ? t : null;
  }
}
const plain = (colour, shine) => () => ({ colour, shine });
const chequer = (a, b) => p => ({ colour: (Math.floor(p.x) + Math.floor(p.z)) % 2 === 0 ? a : b, shine: 0.3 });
const shapes = [new Plane(new Vec(0, 1, 0), -1, chequer(new Vec(1, 1, 1), new Vec(0.1, 0.1, 0.2))),
  new Disc(new Vec(0, 1.5, 9), new Vec(0, 0, -1), 2.5, plain(new Vec(0.2, 0.2, 0.2), 0.9))];
for (let i = 0; i < 9; i++)
  shapes.push(new Sphere(new Vec(i % 3 * 2 - 2, i * 0.1 - 0.4, 4 + Math.trunc(i / 3) * 1.5), 0.6, plain(new Vec(i * 0.1, 0.5, 1 - i * 0.1), i % 2 * 0.5)));
const lights = [new Vec(-4, 6, 0), new Vec(5, 4, 2)];
function nearest(from, way) {
  let best = 1000, found = null;
  for (const shape of shapes) {
    const t = shape.hit(from, way);
    if (t !== null && t > 0.001 && t < best) { best = t; found = shape; }
  }
  return { shape: found, t: best };
}
function trace(from, way, depth) {
  const { shape, t } = nearest(from, way);
  if (shape === null) return new Vec(0.2, 0.3, 0.5);
  const p = from.add(way.mul(t)), normal = shape.normal(p), surface = shape.paint(p);
  let glow = 0.1;
  for (const light of lights) {
    const toward = light.sub(p).unit();
    if (normal.dot(toward) > 0 && nearest(p, toward).shape === null) glow += 0.5 * normal.dot(toward);
  }
  const colour = surface.colour.mul(glow);
  return depth > 0 && surface.shine > 0 ? colour.add(trace(p, way.sub(normal.mul(2 * way.dot(normal))), depth - 1).mul(surface.shine)) : colour;
}
const side = Number(process.argv[2]);
let check = 0;
for (let y = 0; y < side; y++)
  for (let x = 0; x < side; x++) {
    const c = trace(new Vec(0, 0.5, 0), new Vec((x + 0.5) / side - 0.5, 0.4 - (y + 0.5) / side, 1).unit(), 4);
    for (const part of [c.x, c.y, c.z]) check = (check * 31 + Math.trunc(Math.min(part, 1) * 255)) % 1000003;
  }
console.log(String(check));
