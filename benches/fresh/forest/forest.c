#include <stdio.h>
#include <stdlib.h>

enum { WIDTH = 160, EMPTY = 0, TREE = 1, FIRE = 2 };
typedef long Grid[WIDTH][WIDTH];
static Grid grids[2];
static long seed = 7;

static int chance(long odds) {
    seed = (seed * 1103 + 12345) % 1000003;
    return seed % odds == 0;
}

static int burns(Grid grid, long x, long y) { return x >= 0 && y >= 0 && x < WIDTH && y < WIDTH && grid[y][x] == FIRE; }

static long step(Grid grid, Grid next) {
    long fires = 0;
    for (long y = 0; y < WIDTH; y++) {
        for (long x = 0; x < WIDTH; x++) {
            long cell = grid[y][x];
            if (cell == FIRE) cell = EMPTY;
            else if (cell == EMPTY) cell = chance(40) ? TREE : EMPTY;
            else if (burns(grid, x - 1, y) || burns(grid, x + 1, y) || burns(grid, x, y - 1) || burns(grid, x, y + 1) || chance(9000))
                cell = FIRE, fires++;
            next[y][x] = cell;
        }
    }
    return fires;
}

int main(int argc, char **argv) {
    long check = 0;
    for (long round = 0, size = atol(argv[1]); round < size; round++)
        check = (check * 5 + step(grids[round % 2], grids[1 - round % 2])) % 1000003;
    printf("%ld %ld\n", check, seed);
}
