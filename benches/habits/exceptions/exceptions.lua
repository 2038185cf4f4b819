-- Throws through several calls and a clean-up in about a third of a loop's turns.
-- The size is the number of turns.

local cleanUps = 0

local function descend(n, depth)
  if depth > 0 then return descend(n + depth, depth - 1) + 1 end
  if n % 3 == 0 then error({code = n % 100}) end
  return n % 1000
end

local function guarded(n)
  local ok, result = pcall(descend, n, n % 5)
  cleanUps = cleanUps + 1
  if not ok then error(result) end
  return result
end

local function main(size)
  local check, refusals = 0, 0
  for i = 0, size - 1 do
    local ok, result = pcall(guarded, i)
    if ok then
      check = (check * 31 + result) % 16777213
    else
      refusals = refusals + 1
      check = (check + result.code) % 16777213
    end
  end
  print(string.format("%d %d %d", check, refusals, cleanUps))
end

main(tonumber(arg[1]))
