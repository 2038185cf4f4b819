// Orders kept as tables: made, filtered, given a further field, and summed by customer number.
// The size is the number of batches.

let state = 1;

function random(n) {
  state = state * 1753 % 1048573;
  return state % n;
}

function makeOrder(id) {
  return { id, customer: random(90) * 1000, place: { x: random(100), y: random(100) }, count: 1 + random(9), price: random(500) };
}

function main(size) {
  let check = 0;
  for (let batch = 0; batch < size; batch++) {
    const orders = [], accounts = new Map();
    for (let i = 0; i < 500; i++) orders.push(makeOrder(i));
    for (const order of orders) {
      if (order.place.x + order.place.y > 120) order.surcharge = 15;
      let account = accounts.get(order.customer);
      if (account === undefined) {
        account = { orders: 0, total: 0 };
        accounts.set(order.customer, account);
      }
      account.orders++;
      account.total += order.count * order.price + (order.surcharge || 0);
    }
    let sum = 0;
    for (const [customer, account] of accounts) sum += account.total % 1000 * account.orders + customer;
    check = (check * 31 + sum) % 16777213;
  }
  console.log(`${check}`);
}

main(parseInt(process.argv[2], 10));
