-- Walks nested arrays, strings and a table with foreach, and passes values through variadic calls.
-- The size is the number of rounds.

local function total(...)
  local sum = 0
  for i = 1, select("#", ...) do sum = sum + select(i, ...) end
  return sum
end

local function relay(scale, ...) return scale * total(...) end

local function extremes(row)
  local least, most = row[1], row[1]
  for _, value in ipairs(row) do
    if value < least then least = value end
    if value > most then most = value end
  end
  return least, most
end

local function main(size)
  local rows, lines, stock, check = {}, {}, {}, 0
  for i = 0, 59 do
    rows[i + 1] = {}
    for j = 0, 39 do rows[i + 1][j + 1] = (i * 37 + j * j) % 101 end
  end
  for i = 0, 39 do lines[i + 1] = "the quick brown fox " .. i * i .. " jumps over the lazy dog" end
  for i = 0, 299 do stock["item" .. i] = i * 7 % 53 end
  for round = 0, size - 1 do
    local sum = 0
    for i, row in ipairs(rows) do
      local least, most = extremes(row)
      sum = sum + relay(2, i - 1, least, most, round % 7)
    end
    for _, line in ipairs(lines) do
      for i = 1, #line do
        local c = line:byte(i)
        if c == 111 or c == 32 then sum = sum + 1 end
      end
    end
    for name, count in pairs(stock) do sum = sum + #name * count end
    check = (check * 31 + sum) % 16777213
  end
  print(string.format("%d", check))
end

main(tonumber(arg[1]))
