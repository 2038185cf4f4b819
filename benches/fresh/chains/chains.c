#include <stdio.h>
#include <stdlib.h>

enum { COUNT = 240 };
static long sizes[COUNT + 1], cost[COUNT][COUNT];

int main(int argc, char **argv) {
    long check = 0;
    for (long round = 0, size = atol(argv[1]); round < size; round++) {
        for (long i = 0; i <= COUNT; i++) sizes[i] = 5 + (i * i + round * 13) % 60;
        for (long length = 1; length < COUNT; length++) {
            for (long i = 0; i < COUNT - length; i++) {
                long j = i + length, best = 2000000000;
                for (long k = i; k < j; k++) {
                    long total = cost[i][k] + cost[k + 1][j] + sizes[i] * sizes[k + 1] * sizes[j + 1];
                    if (total < best) best = total;
                }
                cost[i][j] = best;
            }
        }
        check = (check * 7 + cost[0][COUNT - 1]) % 1000003;
    }
    printf("%ld\n", check);
}
