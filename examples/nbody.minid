// Follows the Sun and the four giant planets, and prints the energy of the system before and after.
// The two agree closely, since the motion conserves energy. An argument sets the number of steps.
module nbody

// Lengths are in astronomical units and times in years, which makes the Sun's mass 4 pi^2.
local SUN = 4 * math.pi * math.pi

class Body
{
	// A body on a circular orbit, `angle` radians along it, tilted by `tilt` radians.
	this(mass: float, radius: float = 0.0, angle: float = 0.0, tilt: float = 0.0)
	{
		local speed = radius > 0 ? math.sqrt(SUN / radius) : 0.0
		local along, across = math.cos(angle), math.sin(angle)

		:mass = mass
		:x, :y, :z = radius * along, radius * across * math.cos(tilt), radius * across * math.sin(tilt)
		:vx, :vy, :vz = -speed * across, speed * along * math.cos(tilt), speed * along * math.sin(tilt)
	}

	// Changes the velocity by `scale` times a vector.
	function kick(dx, dy, dz, scale)
	{
		:vx += dx * scale
		:vy += dy * scale
		:vz += dz * scale
	}

	function drift(time)
	{
		:x += :vx * time
		:y += :vy * time
		:z += :vz * time
	}

	function offsetTo(other) return other.x - :x, other.y - :y, other.z - :z
}

function solarSystem()
{
	local sun = Body(SUN)
	local planets =
	[
		Body(SUN / 1047, 5.20, 0.6, 0.023)
		Body(SUN / 3498, 9.58, 0.9, 0.043)
		Body(SUN / 22903, 19.2, 5.5, 0.013)
		Body(SUN / 19412, 30.1, 5.3, 0.031)
	]

	// The Sun takes up the planets' momentum, so that the whole stays in place.
	foreach(planet; planets)
		sun.kick(planet.vx, planet.vy, planet.vz, -planet.mass / SUN)

	return sun ~ planets
}

function energy(bodies)
{
	local total = 0.0

	foreach(i, a; bodies)
	{
		total += 0.5 * a.mass * (a.vx * a.vx + a.vy * a.vy + a.vz * a.vz)

		for(j: i + 1 .. #bodies)
		{
			local dx, dy, dz = a.offsetTo(bodies[j])
			total -= a.mass * bodies[j].mass / math.sqrt(dx * dx + dy * dy + dz * dz)
		}
	}

	return total
}

function advance(bodies, time)
{
	foreach(i, a; bodies)
	{
		for(j: i + 1 .. #bodies)
		{
			local b = bodies[j]
			local dx, dy, dz = a.offsetTo(b)
			local squared = dx * dx + dy * dy + dz * dz
			local pull = time / (squared * math.sqrt(squared))

			a.kick(dx, dy, dz, pull * b.mass)
			b.kick(dx, dy, dz, -pull * a.mass)
		}

		a.drift(time)
	}
}

function main(steps: string = "1000000")
{
	local bodies = solarSystem()
	writefln("energy before: {:f9}", energy(bodies))

	for(step: 0 .. toInt(steps))
		advance(bodies, 0.01)

	writefln("energy after:  {:f9}", energy(bodies))
}
