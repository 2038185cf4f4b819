module globals

// The game of life on a 64 by 64 torus, with every variable and function a global.
// The size is the number of generations.

global SIDE = 64
global cells = array.new(SIDE * SIDE, 0)
global next = array.new(SIDE * SIDE, 0)
global seed, births, check = 7, 0, 0
global x, y, neighbours, generation = 0, 0, 0, 0

function random(n)
{
	seed = seed * 1753 % 1048573
	return seed % n
}

function at(column, row) = cells[(row + SIDE) % SIDE * SIDE + (column + SIDE) % SIDE]

function main(size)
{
	for(x = 0; x < SIDE * SIDE; x++)
		cells[x] = random(3) == 0 ? 1 : 0

	for(generation = 0; generation < toInt(size); generation++)
	{
		for(y = 0; y < SIDE; y++)
		{
			for(x = 0; x < SIDE; x++)
			{
				neighbours = at(x - 1, y - 1) + at(x, y - 1) + at(x + 1, y - 1) + at(x - 1, y)
				neighbours += at(x + 1, y) + at(x - 1, y + 1) + at(x, y + 1) + at(x + 1, y + 1)
				next[y * SIDE + x] = neighbours == 3 || (neighbours == 2 && at(x, y) == 1) ? 1 : 0

				if(next[y * SIDE + x] > at(x, y))
					births++
			}
		}

		cells, next = next, cells
		cells[random(SIDE * SIDE)] = 1
		check = (check * 31 + births % 1000) % 16777213
	}

	writeln(births, " ", check)
}
