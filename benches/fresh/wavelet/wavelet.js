function lift(data, first, stride, weight) {
  for (let i = first, end = data.length - stride; i < end; i += 2 * stride)
    data[i] += weight * (data[i - stride] + data[i + stride]);
}

function main(size) {
  const data = [];
  for (let i = 0; i < 4097; i++) data.push((i * 37 % 101) / 101);
  let energy = 0;
  for (let round = 0; round < size; round++) {
    let stride = 1;
    for (; stride < 1024; stride *= 2) { lift(data, stride, stride, -0.5); lift(data, 2 * stride, stride, 0.25); }
    for (let i = round % 3; i < data.length; i += 3) energy += data[i] * data[i];
    while (stride > 1) { stride >>= 1; lift(data, 2 * stride, stride, -0.25); lift(data, stride, stride, 0.5); }
  }
  console.log(String(Math.trunc(energy)));
}

main(+process.argv[2]);
