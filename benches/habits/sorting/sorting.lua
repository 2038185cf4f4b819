-- Sorts numbers and records with the library's sort and two comparators.
-- The size is the number of rounds.

local state = 1

local function random(n)
  state = state * 1753 % 1048573
  return state % n
end

local function main(size)
  local check = 0
  for _ = 1, size do
    local numbers, runners = {}, {}
    for i = 1, 10000 do numbers[i] = random(1000000) end
    for i = 1, 10000 do runners[i] = {number = i - 1, time = random(3000)} end
    table.sort(numbers, function(a, b) return b < a end)
    table.sort(runners, function(a, b)
      if a.time ~= b.time then return a.time < b.time end
      return a.number < b.number
    end)
    for i = 1, 10000 do check = (check * 31 + numbers[i] + runners[i].number) % 16777213 end
  end
  print(string.format("%d", check))
end

main(tonumber(arg[1]))
