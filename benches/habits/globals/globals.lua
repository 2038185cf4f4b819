-- The game of life on a 64 by 64 torus, with every variable and function a global.
-- The size is the number of generations.

SIDE = 64
cells, following = {}, {}
seed, births, check = 7, 0, 0

function random(n)
  seed = seed * 1753 % 1048573
  return seed % n
end

function at(column, row) return cells[(row + SIDE) % SIDE * SIDE + (column + SIDE) % SIDE + 1] end

for i = 1, SIDE * SIDE do
  cells[i] = random(3) == 0 and 1 or 0
  following[i] = 0
end
generation = 0
while generation < tonumber(arg[1]) do
  y = 0
  while y < SIDE do
    x = 0
    while x < SIDE do
      neighbours = at(x - 1, y - 1) + at(x, y - 1) + at(x + 1, y - 1) + at(x - 1, y)
      neighbours = neighbours + at(x + 1, y) + at(x - 1, y + 1) + at(x, y + 1) + at(x + 1, y + 1)
      following[y * SIDE + x + 1] = (neighbours == 3 or (neighbours == 2 and at(x, y) == 1)) and 1 or 0
      if following[y * SIDE + x + 1] > at(x, y) then births = births + 1 end
      x = x + 1
    end
    y = y + 1
  end
  cells, following = following, cells
  cells[random(SIDE * SIDE) + 1] = 1
  check = (check * 31 + births % 1000) % 16777213
  generation = generation + 1
end
print(string.format("%d %d", births, check))
