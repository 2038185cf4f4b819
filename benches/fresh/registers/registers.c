#include <stdio.h>
#include <stdlib.h>

long code[] = {0, 0, 1,  0, 1, 0,  1, 2, 0,  0, 3, 1,  7, 2, 45,  0, 4, 2,  1, 3, 2,  4, 3, 4,  6, 3, 33,  5, 2, 4,  8, 0, 39,  3, 2, 6,  2, 2, 7,  2, 1, 7,  8, 0, 12,  2, 0, 7,  1, 3, 5,  9, 3, 0,  10, 0, 6};

int main(int argc, char **argv) {
    long r[] = {0, 0, 0, 0, 0, atol(argv[1]), 3, 1}, pc = 0, flag = 0, steps = 0;
    while (pc < (long)(sizeof code / sizeof *code)) {
        long op = code[pc], a = code[pc + 1], b = code[pc + 2];
        pc += 3, steps++;
        switch (op) {
        case 0: r[a] = b; break;
        case 1: r[a] = r[b]; break;
        case 2: r[a] += r[b]; break;
        case 3: r[a] = r[a] * r[b]; break;
        case 4: r[a] %= r[b]; break;
        case 5: r[a] /= r[b]; break;
        case 6: if (r[a] != 0) pc = b; break;
        case 7: if (r[a] == 1) pc = b; break;
        case 8: pc = b; break;
        case 9: flag = r[b] < r[a]; break;
        default: if (flag) pc = b;
        }
    }
    printf("%ld %ld\n", steps, r[1]);
}
