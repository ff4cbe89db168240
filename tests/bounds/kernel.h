/*
 * A kernel and a clock that exist only as accounts. They stand in for core/base/os.c. The heap's
 * pages are never really touched, so a program of many GiB takes milliseconds.
 */
#ifndef TESTS_BOUNDS_KERNEL_H
#define TESTS_BOUNDS_KERNEL_H

#include "core/base/os.h"

enum { CPUS_IN_A_NODE = 64 };

struct kernel {
    /* The program sets these. */
    uint32_t cpus;
    uint32_t cpu;
    uint64_t now_ms;
    size_t address_limit;
    uint32_t calls_until_refusal; /* of those that map or commit; 0 for none */
    bool keeps_refusing;

    size_t mapped_bytes;
    size_t heap_mapped_bytes;
    size_t resident_bytes; /* of the heap's pages */
    size_t metadata_bytes; /* all that can be accessed, touched or not */
    uint64_t refused_maps;
    uint64_t refused_commits;
    bool saw_bad_access;
    /* A nanosecond for each basic block of the allocator, and a price for each system call. */
    uint64_t work_ns;

    /* What the allocator has given to pthread_atfork(). */
    void (*before_fork)(void);
    void (*after_fork[2])(void); /* in the parent, and in the child */
};

extern struct kernel kernel;

/* All must have been unmapped. */
void kernel_reset(void);
/* The program writes to these bytes of the heap. */
void kernel_touch(const void *address, size_t bytes);

#endif
