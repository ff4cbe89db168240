/* What a heap reports of itself. */
#ifndef SPANLAB_STATS_H
#define SPANLAB_STATS_H

#include <stdint.h>

/* The longest class table, counting class 0, which stands for large blocks. */
#define SL_MAX_CLASSES 68
/* The counters that plug-ins may have, all together, and the bytes of a name. */
#define SL_PLUGIN_COUNTERS 8
#define SL_COUNTER_NAME_BYTES 32

struct sl_class_stats {
    uint64_t object_bytes;
    uint64_t span_bytes;
    uint64_t spans;
    uint64_t live_objects;
    uint64_t cached_objects;
    uint64_t central_pushes;
    uint64_t central_pops;
};

struct sl_stats {
    /* These five add up to heap_bytes. */
    uint64_t live_bytes;     /* held by the program, after rounding to a class or to pages */
    uint64_t cached_bytes;   /* free objects and pages in thread caches */
    uint64_t spare_bytes;    /* free objects and tail waste in spans */
    uint64_t idle_bytes;     /* free pages that may be resident */
    uint64_t released_bytes; /* free pages that the kernel has: given back, or never touched */
    uint64_t heap_bytes;     /* the most that the heap has had mapped at once */

    uint64_t metadata_bytes; /* descriptors, caches, centrals and the used part of the page maps */
    uint64_t large_objects;
    uint64_t large_bytes;

    /* Events since the heap was made. */
    uint64_t central_pushes;
    uint64_t central_pops;
    uint64_t page_heap_calls;
    uint64_t lock_waits;
    uint64_t cas_retries;
    uint64_t release_calls;
    uint64_t counters[SL_PLUGIN_COUNTERS];
    const char *counter_names[SL_PLUGIN_COUNTERS]; /* NULL for one that no plug-in has */

    uint64_t class_count; /* classes[1] to classes[class_count - 1] are filled */
    struct sl_class_stats classes[SL_MAX_CLASSES];
};

#endif
