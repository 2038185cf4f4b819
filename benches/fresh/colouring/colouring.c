#include <stdio.h>
#include <stdlib.h>

static long size, found, visited, chosen[64], degree[64], neighbours[64][16];

static void connect(long a, long b) {
    long later = a > b ? a : b;
    if (a != b) neighbours[later][degree[later]++] = a > b ? b : a;
}

static int fits(long node, long colour) {
    for (long i = 0; i < degree[node]; i++) if (chosen[neighbours[node][i]] == colour) return 0;
    return 1;
}

static void place(long node, long colours) {
    visited++;
    if (node == size) { found++; return; }
    for (long colour = 0; colour < colours; colour++)
        if (fits(node, colour)) { chosen[node] = colour; place(node + 1, colours); }
}

int main(int argc, char **argv) {
    long total = 0;
    for (long extra = 0; extra < 11; extra++) {
        size = atol(argv[1]) + extra, found = visited = 0;
        for (long i = 0; i < size; i++) degree[i] = 0, chosen[i] = -1;
        for (long i = 0; i < size; i++) connect(i, (i + 1) % size), connect(i, (i * 5 + 3) % size);
        place(0, 4);
        total = (total * 3 + found * 7 + visited) % 100000007;
    }
    printf("%ld\n", total);
}
