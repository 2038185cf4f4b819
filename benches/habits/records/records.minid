module records

// Orders kept as tables: made, filtered, given a further field, and summed by customer number.
// The size is the number of batches.

local state = 1

local function random(n)
{
	state = state * 1753 % 1048573
	return state % n
}

local function makeOrder(id) =
	{id = id, customer = random(90) * 1000, place = {x = random(100), y = random(100)}, count = 1 + random(9), price = random(500)}

function main(size)
{
	local check = 0

	for(batch: 0 .. toInt(size))
	{
		local orders = [makeOrder(i) for i in 0 .. 500]
		local accounts = {}

		foreach(order; orders)
		{
			if(order.place.x + order.place.y > 120)
				order.surcharge = 15

			local account = accounts[order.customer]

			if(account is null)
			{
				account = {orders = 0, total = 0}
				accounts[order.customer] = account
			}

			account.orders++
			account.total += order.count * order.price + (order.surcharge || 0)
		}

		local sum = 0

		foreach(customer, account; accounts)
			sum += account.total % 1000 * account.orders + customer

		check = (check * 31 + sum) % 16777213
	}

	writeln(check)
}
