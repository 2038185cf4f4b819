module forest

// A forest fire on a grid: trees grow, catch fire from their neighbours, and burn out.

local WIDTH, EMPTY, TREE, FIRE = 160, 0, 1, 2
local seed = 7

local function chance(odds)
{
	seed = (seed * 1103 + 12345) % 1000003
	return seed % odds == 0
}

local function burns(grid, x, y) = x >= 0 && y >= 0 && x < WIDTH && y < WIDTH && grid[y][x] == FIRE

function step(grid, next)
{
	local fires = 0

	for(y: 0 .. WIDTH)
	{
		for(x: 0 .. WIDTH)
		{
			local cell = grid[y][x]

			if(cell == FIRE)
				cell = EMPTY
			else if(cell == EMPTY)
				cell = chance(40) ? TREE : EMPTY
			else if(burns(grid, x - 1, y) || burns(grid, x + 1, y) || burns(grid, x, y - 1) || burns(grid, x, y + 1) || chance(9000))
			{
				cell = FIRE
				fires++
			}

			next[y][x] = cell
		}
	}

	return fires
}

function main(size)
{
	local grid, next, check = [array.new(WIDTH, 0) for y in 0 .. WIDTH], [array.new(WIDTH, 0) for y in 0 .. WIDTH], 0

	for(round: 0 .. toInt(size))
	{
		check = (check * 5 + step(grid, next)) % 1000003
		grid, next = next, grid
	}

	writeln(check, " ", seed)
}
