// A ray tracer with overloaded vectors, three kinds of shape, and materials that are closures. The size is the picture's side.

class Vec
{
	this(x, y, z) { :x, :y, :z = x, y, z }
	function opAdd(o) = Vec(:x + o.x, :y + o.y, :z + o.z)
	function opSub(o) = Vec(:x - o.x, :y - o.y, :z - o.z)
	function opMul(k) = Vec(:x * k, :y * k, :z * k)
	function dot(o) = :x * o.x + :y * o.y + :z * o.z
	function unit() = this * (1.0 / math.sqrt(:dot(this)))
}

class Sphere
{
	this(centre, radius, paint) { :centre, :radius, :paint = centre, radius, paint }
	function normal(p) = (p - :centre).unit()

	function hit(from, way)
	{
		local gap = :centre - from
		local along = gap.dot(way)
		local inside = :radius * :radius - gap.dot(gap) + along * along
		return inside < 0.0 ? null : along - math.sqrt(inside)
	}
}

class Plane
{
	this(up, height, paint) { :up, :height, :paint = up, height, paint }
	function normal(p) = :up

	function hit(from, way)
	{
		local slope = :up.dot(way)
		return slope >= 0.0 ? null : (:height - :up.dot(from)) / slope
	}
}

class Disc : Plane
{
	this(centre, up, radius, paint) { super(up, up.dot(centre), paint); :centre, :radius = centre, radius }

	function hit(from, way)
	{
		local t = super.hit(from, way)
		if(t is null) return null
		local gap = from + way * t - :centre
		return gap.dot(gap) < :radius * :radius ? t : null
	}
}

local function plain(colour, shine) = \p -> {colour = colour, shine = shine}
local function chequer(a, b) = \p -> {colour = (toInt(math.floor(p.x)) + toInt(math.floor(p.z))) % 2 == 0 ? a : b, shine = 0.3}

local shapes = [Plane(Vec(0.0, 1.0, 0.0), -1.0, chequer(Vec(1.0, 1.0, 1.0), Vec(0.1, 0.1, 0.2))),
	Disc(Vec(0.0, 1.5, 9.0), Vec(0.0, 0.0, -1.0), 2.5, plain(Vec(0.2, 0.2, 0.2), 0.9))]
for(i: 0 .. 9) shapes ~= Sphere(Vec(i % 3 * 2.0 - 2.0, i * 0.1 - 0.4, 4.0 + i / 3 * 1.5), 0.6, plain(Vec(i * 0.1, 0.5, 1.0 - i * 0.1), i % 2 * 0.5))
local lights = [Vec(-4.0, 6.0, 0.0), Vec(5.0, 4.0, 2.0)]

local function nearest(from, way)
{
	local best, found = 1000.0, null

	foreach(shape; shapes)
	{
		local t = shape.hit(from, way)
		if(t !is null && t > 0.001 && t < best) best, found = t, shape
	}

	return found, best
}

function trace(from, way, depth)
{
	local shape, t = nearest(from, way)
	if(shape is null) return Vec(0.2, 0.3, 0.5)
	local p = from + way * t
	local normal, surface, glow = shape.normal(p), shape.paint(p), 0.1

	foreach(light; lights)
	{
		local toward = (light - p).unit()
		if(normal.dot(toward) > 0.0 && nearest(p, toward) is null) glow += 0.5 * normal.dot(toward)
	}

	local colour = surface.colour * glow
	return depth > 0 && surface.shine > 0.0 ? colour + trace(p, way - normal * (2.0 * way.dot(normal)), depth - 1) * surface.shine : colour
}

function main(size)
{
	local side, check = toInt(size), 0

	for(y: 0 .. side)
		for(x: 0 .. side)
		{
			local c = trace(Vec(0.0, 0.5, 0.0), Vec((x + 0.5) / side - 0.5, 0.4 - (y + 0.5) / side, 1.0).unit(), 4)
			foreach(part; [c.x, c.y, c.z]) check = (check * 31 + toInt(math.min(part, 1.0) * 255)) % 1000003
		}

	writeln(check)
}
