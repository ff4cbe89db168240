/* The parts among which `spanlab why` divides a thread's time. */
#ifndef HARNESS_STUDIES_WHY_PARTS_H
#define HARNESS_STUDIES_WHY_PARTS_H

enum part {
    PART_FAST_PATH,
    PART_CACHE,
    PART_CENTRAL,
    PART_PAGE_HEAP,
    PART_COLLECTOR,
    PART_SLOW_PATHS, /* the four above, in a peer */
    PART_KERNEL,
    PART_PROGRAM,
    PART_WAITING, /* off the CPU, but not asleep in the allocator */
    PARTS
};

static inline const char *part_name(enum part part)
{
    static const char *const names[PARTS] = {"fast path", "cache's slow path", "central",
                                             "page heap", "collector",         "slow paths",
                                             "kernel",    "program",           "other waiting"};
    return names[part];
}

#endif
