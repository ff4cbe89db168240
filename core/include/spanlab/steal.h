/*
 * The contract of a steal policy: it decides what a shard keeps from the other shards of its node.
 *
 * A thread that is about to make the heap bigger (the thief) asks it about each other shard. The
 * thief may take that shard's free pages beyond the answer. With 0, it may also take the shard's
 * spans and spare descriptors. Out of memory, it takes whatever there is.
 *
 * - It has no state: the same numbers get the same answer.
 * - A shard keeps no more when it has been unused for longer.
 * - It never calls the allocator or malloc, and never waits. Any threads call it at once.
 */
#ifndef SPANLAB_STEAL_H
#define SPANLAB_STEAL_H

#include <spanlab/page_heap.h>
#include <spanlab/parameter.h>

#define SL_MOST_UNUSED_MIB 8
#define SL_KEEP_ALL UINT64_MAX

struct sl_steal_view {
    const uint64_t *parameters;
    /*
     * How long the shard has been unused, in MiB that the thief's own shard has made resident
     * meanwhile. It stops at SL_MOST_UNUSED_MIB, which also stands for a shard whose thread has
     * left or that this thief used last. For spans, it counts from the last push to their central.
     */
    uint64_t unused_mib;
    uint64_t stolen_pages; /* that the last thief took, with no other use of the shard in between */
};

struct sl_steal_ops {
    const char *name;
    const char *summary;
    const struct sl_parameter *parameters; /* optional */
    uint64_t (*kept_pages)(const struct sl_steal_view *shard);
};

#endif
