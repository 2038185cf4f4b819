#include <stdio.h>
#include <stdlib.h>

enum { LENGTH = 4097 };
static double data[LENGTH];

static void lift(long first, long stride, double weight) {
    for (long i = first; i < LENGTH - stride; i += 2 * stride) data[i] += weight * (data[i - stride] + data[i + stride]);
}

int main(int argc, char **argv) {
    double energy = 0;
    for (long i = 0; i < LENGTH; i++) data[i] = (i * 37 % 101) / 101.0;
    for (long round = 0, size = atol(argv[1]); round < size; round++) {
        long stride = 1;
        for (; stride < 1024; stride *= 2) lift(stride, stride, -0.5), lift(2 * stride, stride, 0.25);
        for (long i = round % 3; i < LENGTH; i += 3) energy += data[i] * data[i];
        while (stride > 1) stride /= 2, lift(2 * stride, stride, -0.25), lift(stride, stride, 0.5);
    }
    printf("%ld\n", (long)energy);
}
