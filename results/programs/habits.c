/* habits waver|calloc|hop: kinds of program that some rule of `fast` is for, and no workload is. */
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MIB = 1 << 20 };

/* Volatile, so that the compiler keeps every call and every write. */
static volatile char *volatile blocks[20000];

static volatile char *require(void *block)
{
    if (!block)
        abort();
    return block;
}

/* A buffer's size goes up and down a little, while other blocks come and go. */
static void waver(void)
{
    blocks[0] = require(memset((char *)require(malloc(4 * MIB)), 1, 4 * MIB));
    for (size_t step = 0; step < 400000; step++) {
        blocks[0] = require(realloc((char *)blocks[0], 4 * MIB + step % 2 * 65536));
        free((char *)blocks[1 + step % 7]);
        blocks[1 + step % 7] = require(malloc(2 * MIB));
    }
}

/* A table is filled and freed, and a zeroed one then gets a few entries. */
static void sparse_calloc(void)
{
    for (size_t round = 0; round < 20; round++) {
        blocks[0] = require(calloc(1, 64 * MIB));
        for (size_t offset = 0; offset < 64 * MIB; offset += round < 2 ? 4096 : 4 * MIB)
            blocks[0][offset] = 1;
        free((char *)blocks[0]);
    }
}

/* One thread replaces blocks, and goes from CPU to CPU. */
static void hop(void)
{
    cpu_set_t allowed;
    sched_getaffinity(0, sizeof allowed, &allowed);
    unsigned int seed = 1;
    for (size_t cpu = 0, hops = 0; hops < 200; cpu = (cpu + 1) % CPU_SETSIZE) {
        cpu_set_t one = {0};
        CPU_SET(cpu, &one);
        if (!CPU_ISSET(cpu, &allowed) || sched_setaffinity(0, sizeof one, &one) != 0)
            continue;
        hops++;
        for (size_t step = 0; step < 20000; step++) {
            size_t index = (size_t)rand_r(&seed) % (sizeof blocks / sizeof *blocks);
            free((char *)blocks[index]);
            blocks[index] = require(malloc((size_t)16 << (hops + step % 3) % 8));
            blocks[index][0] = 1;
        }
    }
}

int main(int count, char **words)
{
    const char *name = count == 2 ? words[1] : "";
    void (*habit)(void) = strcmp(name, "waver") == 0    ? waver
                          : strcmp(name, "calloc") == 0 ? sparse_calloc
                          : strcmp(name, "hop") == 0    ? hop
                                                        : NULL;
    if (!habit) {
        fputs("usage: habits waver|calloc|hop\n", stderr);
        return 2;
    }
    habit();
    return 0;
}
