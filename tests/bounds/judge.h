/* The three bounds of docs/drop-in.md. */
#ifndef TESTS_BOUNDS_JUDGE_H
#define TESTS_BOUNDS_JUDGE_H

#include "tests/bounds/kernel.h"
#include "tests/bounds/program.h"

enum finding { NOTHING, RESIDENT, METADATA, ADDRESSES, WORK, FAILED_CALL, BAD_ACCESS, FINDINGS };

/* A band is a size class, or the large blocks of one power of two. */
enum { BANDS = 32768 / 8 + 64 };

struct judge {
    /* What the bounds are made of. */
    uint64_t peak_bytes; /* the sum of the bands' peaks */
    uint32_t threads;    /* the most at once, and all that forks have lost */
    uint32_t cpus;       /* that were used */
    uint32_t nodes;      /* the same, with numa=local */
    uint32_t factor;     /* what the configuration may need for a live byte */

    uint64_t live[BANDS];
    uint64_t peaks[BANDS];
    size_t fixed_address_bytes;
    const _Atomic uint64_t *lent_pages; /* by the heap to its metadata */
    struct kernel before;               /* the call, as is the next */
    uint64_t lent_before;

    enum finding finding;
    char message[200];
};

/* The greatest share of each bound that any program has used. */
extern double closest_shares[FINDINGS];

void judge_count(struct judge *judge, size_t usable_bytes, int sign);
void judge_before_call(struct judge *judge);
/* For so many calls in one, on a block of `own_bytes`. With 0 calls, the work has no bound. */
void judge_after_call(struct judge *judge, uint32_t calls, size_t own_bytes);
void judge_failed_call(struct judge *judge, size_t bytes);
void judge_addresses(struct judge *judge, uint64_t bytes);

/* Runs the program up to its first finding. */
void execute(const struct program *program, struct judge *judge);

#endif
