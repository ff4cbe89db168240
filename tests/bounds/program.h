/* A whole program, as a list of steps. Any part of such a list is a program too. */
#ifndef TESTS_BOUNDS_PROGRAM_H
#define TESTS_BOUNDS_PROGRAM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A thread starts with its first call. A pool is a set of blocks, which any thread may free. */
enum { MOST_STEPS = 48, MOST_THREADS = 300, MOST_CPUS = 256, POOLS = 4 };

enum action {
    ALLOCATE, /* `count` blocks of `least` to `most` bytes; `manner` is an enum use */
    FREE,     /* all but every `count`th block, or all with 0; `manner` is an enum order */
    REPLACE,  /* `count` random blocks with new ones, as ALLOCATE */
    RESIZE,   /* up to `count` blocks, to `least` to `most` bytes */
    SHRINK, /* as ALLOCATE, and each block shrinks once the next is there; `manner` gives how far */
    IDLE,   /* `count` pairs of a small malloc and free, each after a sleep of `most` ms */
    MOVE,   /* to CPU `count` */
    END,
    TRIM,
    FORK,      /* and go on as the child if `manner` is odd */
    OVERREACH, /* ask for more than the machine has */
    LIMIT,     /* the addresses, to `count` MiB more than are in use; then asks for most of those */
    REFUSE, /* the kernel refuses the `count`th call of the next step; if `manner` is odd, all after
               it too */
    KEEP_BUSY, /* from now on, the thread allocates a little whenever another has taken a MiB */
    REPEAT,    /* the last `least` steps `count` times; `manner` is an enum variation */
    ACTIONS,
};

/* From LOCKED on, the program marks a part of each large block, and frees it so. */
enum use { WRITTEN, SPARSE, SCATTERED, UNTOUCHED, ZEROED, ALIGNED, LOCKED, GUARDED, ADVISED, USES };
enum order { OLDEST_FIRST, NEWEST_FIRST, AT_RANDOM, ODD_THEN_EVEN, ORDERS };
enum variation { THE_SAME, LARGE_BLOCKS_GROW, SIZES_SHIFT, NEXT_THREADS, VARIATIONS };

struct step {
    enum action action;
    uint32_t thread;
    uint32_t pool;
    uint32_t manner;
    uint64_t count;
    uint64_t least;
    uint64_t most;
};

struct program {
    const char *configuration;
    uint32_t cpus;
    size_t address_limit;
    size_t step_count;
    struct step steps[MOST_STEPS];
};

struct program generate(uint64_t seed);
void print_program(const struct program *program);

#endif
