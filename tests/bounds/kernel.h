/*
 * A kernel and a clock that exist only as accounts. They stand in for the system calls, so any
 * version of the allocator runs on them. The heap's pages are never really touched, so a program of
 * many GiB takes milliseconds.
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
    uint32_t calls_until_refusal; /* of those that map or give access; 0 for none */
    bool keeps_refusing;

    size_t mapped_bytes;
    size_t heap_mapped_bytes;
    size_t resident_bytes; /* of the heap's pages */
    size_t metadata_bytes; /* all that can be accessed, touched or not */
    size_t mapping_count;
    size_t marked_count; /* of those: the ones with a guard, a lock or advice of the program's */
    uint64_t refusals;
    uint64_t planned_refusals; /* of those */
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

/* What a program may do to whole pages of a block. */
enum mark {
    MARK_LOCKED = 1,
    MARK_GUARDED = 2,
    MARK_WIPED_ON_FORK = 4,
    MARK_LEFT_OUT_OF_FORK = 8,
    ALL_MARKS = 15
};
void kernel_mark(const void *address, size_t bytes, uint32_t added, uint32_t removed);
/* The marks on any of these bytes. */
uint32_t kernel_marks(const void *address, size_t bytes);

#endif
