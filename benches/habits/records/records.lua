-- Orders kept as tables: made, filtered, given a further field, and summed by customer number.
-- The size is the number of batches.

local state = 1

local function random(n)
  state = state * 1753 % 1048573
  return state % n
end

local function makeOrder(id)
  return {id = id, customer = random(90) * 1000, place = {x = random(100), y = random(100)}, count = 1 + random(9),
    price = random(500)}
end

local function main(size)
  local check = 0
  for _ = 1, size do
    local orders, accounts = {}, {}
    for i = 0, 499 do orders[i + 1] = makeOrder(i) end
    for _, order in ipairs(orders) do
      if order.place.x + order.place.y > 120 then order.surcharge = 15 end
      local account = accounts[order.customer]
      if not account then
        account = {orders = 0, total = 0}
        accounts[order.customer] = account
      end
      account.orders = account.orders + 1
      account.total = account.total + order.count * order.price + (order.surcharge or 0)
    end
    local sum = 0
    for customer, account in pairs(accounts) do sum = sum + account.total % 1000 * account.orders + customer end
    check = (check * 31 + sum) % 16777213
  end
  print(string.format("%d", check))
end

main(tonumber(arg[1]))
