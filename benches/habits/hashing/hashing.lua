-- 64-bit arithmetic: a shift-register generator, a multiplying hash of each number's bytes, and a table of sums.
-- The size is the number of values hashed.
-- The two Luas have no 64-bit arithmetic in common, so this is for LuaJIT alone.

local ffi, bit = require("ffi"), require("bit")
local band, bxor, lshift, rshift = bit.band, bit.bxor, bit.lshift, bit.rshift
local state = ffi.new("uint64_t[1]", 88172645463325252ULL)

local function following()
  local x = state[0]
  x = bxor(x, lshift(x, 13))
  x = bxor(x, rshift(x, 7))
  x = bxor(x, lshift(x, 17))
  state[0] = x
  return x
end

local function hashOf(value)
  local hash = 2870177450012600261ULL
  for i = 0, 7 do hash = bxor(hash, band(rshift(value, 8 * i), 255)) * 1099511628211ULL end
  return bxor(hash, rshift(hash, 29))
end

local function main(size)
  local sums = ffi.new("uint64_t[1024]")
  for _ = 1, size do
    local hash = hashOf(following())
    local at = band(hash, 1023)
    sums[at] = sums[at] + hash
  end
  local check = 0ULL
  for i = 0, 1023 do check = hashOf(bxor(check, sums[i])) end
  print(string.format("%d", tonumber(rshift(check, 34))))
end

main(tonumber(arg[1]))
