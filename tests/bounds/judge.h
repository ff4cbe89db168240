/* The bounds of docs/drop-in.md. */
#ifndef TESTS_BOUNDS_JUDGE_H
#define TESTS_BOUNDS_JUDGE_H

#include "tests/bounds/kernel.h"
#include "tests/bounds/program.h"

#include <spanlab/spanlab.h>

enum finding {
    NOTHING,
    RESIDENT,
    METADATA,
    ADDRESSES,
    MAPPINGS,
    TRIMMED,
    WORK,
    FAILED_CALL,
    BAD_ACCESS,
    FINDINGS
};

/* A band is a size class, or the large blocks of one power of two. */
enum { BANDS = 32768 / 8 + 64 };

struct peaks {
    uint64_t live[BANDS];
    uint64_t most[BANDS];
    uint64_t sum; /* of `most` */
};

struct judge {
    /* What the bounds are made of. */
    struct peaks sizes, touched;
    uint64_t heap_bytes; /* the part of the sizes' sum that is in blocks under 32 MiB */
    uint64_t long_blocks, most_long_blocks;
    uint64_t refused_bytes; /* the most that the heap had mapped when it met a limit */
    uint64_t freed_bands;   /* a bit for each power of two of large blocks */
    uint32_t threads;       /* the most at once, and all that forks have lost */
    uint32_t cpus;          /* that were used */
    uint32_t nodes;         /* the same, with numa=local */
    uint32_t factor;        /* what the configuration may need for a live byte */

    const struct sl_heap *heap;
    size_t fixed_address_bytes;
    const _Atomic uint64_t *lent_pages; /* by the heap to its metadata */
    struct kernel before;               /* the call, as is the next */
    uint64_t lent_before;

    enum finding finding;
    char message[200];
};

/* The greatest share of each bound that any program has used. */
extern double closest_shares[FINDINGS];

struct block {
    char *start;
    size_t bytes;         /* that it can hold */
    size_t touched_bytes; /* as they count for the bound on resident memory */
    bool was_long;        /* it has, or once had, 2 MiB or more */
};

/* Whether a new block may get old pages, and so counts as touched all through. */
bool judge_may_reuse(const struct judge *judge, size_t usable_bytes);
void judge_count(struct judge *judge, struct block block, int sign);
void judge_new_block(struct judge *judge, struct block block);
void judge_trim(struct judge *judge);
void judge_before_call(struct judge *judge);
/* For so many calls in one, on a block of `own_bytes`. With 0 calls, the work has no bound. */
void judge_after_call(struct judge *judge, uint32_t calls, size_t own_bytes);
void judge_failed_call(struct judge *judge, size_t bytes);
void judge_addresses(struct judge *judge, uint64_t bytes);

/* Runs the program up to its first finding. */
void execute(const struct program *program, struct judge *judge);

#endif
