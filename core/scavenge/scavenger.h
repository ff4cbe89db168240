/*
 * The scavenger: it releases the pages that the policy of <spanlab/release.h> asks for. And at the
 * end of each period of idle-ms it flushes caches, purges centrals and releases unused metadata.
 *
 * The work goes in slices, so that no call takes long. One thread at a time does one, and the
 * others do not wait for it. A thread that calls often does short slices, for less than half of its
 * time. One that calls rarely does long ones, since it has few calls to do them in.
 *
 * No thread is needed: threads check the clock on their slow paths. A program that turns to light
 * use after a peak may never leave the fast path, though. So when much has been freed, the heap
 * polls for a few periods: every cache's fast_limit is set to 0, which sends malloc down a path
 * that counts calls and checks the clock. A thread that only allocates reaches a slow path anyway,
 * so between a refill and its next free it does not poll.
 *
 * The fields are hints, and are relaxed unless a comment says otherwise.
 */
#ifndef CORE_SCAVENGE_SCAVENGER_H
#define CORE_SCAVENGE_SCAVENGER_H

#include "core/base/os.h"
#include "core/cache/tier.h"
#include "core/spans/purge.h"

/* pass.c: one pass through all centrals of all shards, in as many calls as the budget demands. */

enum sl_purging { SL_PURGE_NONE, SL_PURGE_UNLESS_BUSY, SL_PURGE_ALL };

/* A zeroed pass is over. */
struct sl_pass {
    enum sl_purging purging;
    bool may_release;
    uint64_t centrals_left;
    /* The central that was reached last. */
    struct sl_span_shard *shard;
    uint32_t size_class;
    struct sl_purge purge;
};

/* A pass that is not over goes on from where it is, for one whole round. */
void sl_pass_begin(struct sl_pass *pass, const struct sl_span_tier *tier, enum sl_purging purging,
                   bool may_release);
/* Returns the bytes released from inside spans. */
size_t sl_pass_continue(struct sl_pass *pass, struct sl_span_local *local,
                        struct sl_budget *budget);

static inline bool sl_pass_is_over(const struct sl_pass *pass)
{
    return pass->centrals_left == 0 && sl_purge_is_over(&pass->purge);
}

/* metadata.c: giving the kernel the pages of unused metadata, likewise. */

enum sl_metadata_step {
    SL_METADATA_DONE,
    SL_TAKE_DESCRIPTORS,
    /* A call under way may still read a spare's link. The caller sets the next step once none can.
     */
    SL_AWAIT_CALLS,
    SL_SORT_DESCRIPTORS,
    SL_RELEASE_DESCRIPTORS,
    SL_TAKE_BLOCKS,
    SL_RELEASE_BLOCKS,
};

enum sl_thoroughness {
    SL_IN_SLICES,
    SL_JOINING,  /* it also joins what earlier releases have left, in one step */
    SL_THOROUGH, /* and does that however little was freed since */
};

/* A zeroed one is done. */
struct sl_metadata_release {
    enum sl_metadata_step step;
    enum sl_thoroughness thoroughness;
    uint64_t descriptors_left;
    struct sl_span *spares; /* linked by `next` */
    struct sl_extents extents;
};

/* It does nothing to one that is not done. */
void sl_metadata_begin(struct sl_metadata_release *job, struct sl_span_tier *tier,
                       uint64_t kept_descriptors, enum sl_thoroughness thoroughness);
void sl_metadata_continue(struct sl_metadata_release *job, struct sl_span_local *local,
                          struct sl_budget *budget);

enum { SL_SHORT_SLICE_NS = 400000, SL_LONG_SLICE_NS = 1300000 };
/* This much freed or idle memory starts the polling. */
#define SL_POLLING_BYTES (8 * SL_MIB)

/* Written about once a period, and once a slice. */
struct sl_scavenge_tier {
    const struct sl_config *config; /* constant, as is the next */
    struct sl_span_tier *spans;
    void *policy_state;                     /* constant; guarded by the slice */
    _Atomic(struct sl_polled_path *) paths; /* the list only grows, at the front, by CAS */
    _Atomic uint64_t period_end_ms;
    _Atomic uint64_t next_ask_ms; /* of the policy */
    _Atomic uint32_t period;
    _Atomic uint32_t poll_until_period;
    _Atomic bool has_thread;
    _Atomic uint64_t next_slice_ms; /* or UINT64_MAX with no work to do */

    /* A lock that is only ever tried. It guards the rest, and the shards' due_pages. */
    _Alignas(SL_CACHE_LINE) _Atomic bool is_in_slice;
    struct sl_pass pass;
    uint64_t asked_ms;
    int64_t allowed_ns; /* left of the time that the policy has given for its pages */
};

/* A cache's fast path, in the list that polling closes. Constant. It outlives the cache's memory.
 */
struct sl_polled_path {
    struct sl_polled_path *next;
    _Atomic size_t *fast_limit;
};

/* policy.c: the release policy. These need the slice, or a collected heap's first worker. */

/* `needed_pages` of the idle ones count as used. Returns how many others the policy keeps. */
uint64_t sl_release_ask(struct sl_scavenge_tier *tier, uint64_t now_ms, uint64_t needed_pages);
/* Returns whether any pages are still due. */
bool sl_release_due(struct sl_scavenge_tier *tier, struct sl_page_local *local,
                    struct sl_budget *budget);

/* A thread's part. Only that thread writes it. */
struct sl_scavenge_local {
    int32_t countdown;    /* calls on slow or polling paths until the next check of the clock */
    int32_t stride;       /* between two checks */
    uint32_t rare_checks; /* left, for which the thread counts as calling rarely */
    uint32_t period;      /* in which the cache was last flushed */
    uint64_t last_check_ms;
    bool has_worked;   /* this call has done a slice, and so has no time to shed */
    bool is_dedicated; /* with scavenger=thread, that thread: no other then does a slice */

    /* Constant. */
    struct sl_scavenge_tier *tier;
    struct sl_cache_local *cache;
};

/* `tier` is zeroed. False without memory. */
bool sl_scavenge_tier_init(struct sl_scavenge_tier *tier, struct sl_span_tier *spans);
void sl_scavenger_add_path(struct sl_scavenge_tier *tier, struct sl_polled_path *path,
                           struct sl_cache_local *cache);

/* These touch only the thread's own state and this tier's. */

/* For the child of a fork: drops a slice that another thread was in, and says whether there was
 * one. */
bool sl_scavenger_forget_slice(struct sl_scavenge_tier *tier);
/* The cache has a new thread. */
void sl_scavenger_start_thread(struct sl_scavenge_local *local);
/* Reads the clock, and says whether the thread has a slice to do. */
bool sl_scavenger_is_due(struct sl_scavenge_local *local);
void sl_scavenger_start_polling(struct sl_scavenge_local *local);
/* After a refill in a cache that polls: opens the fast path of malloc, and closes that of free. */
void sl_scavenger_suspend_polling(struct sl_scavenge_local *local);
/* Opens the fast paths, as far as polling and check=on allow. The next free calls it after that. */
void sl_scavenger_open_fast_paths(struct sl_scavenge_local *local);

static inline bool sl_scavenger_has_work(const struct sl_scavenge_tier *tier)
{
    return sl_load(&tier->next_slice_ms, relaxed) != UINT64_MAX;
}

/* After a slow path: reads what the tiers below have counted. */
static inline void sl_scavenger_observe(struct sl_scavenge_local *local)
{
    struct sl_page_local *pages = local->cache->spans->pages;
    /* Each shard has its share of the limit, so that none needs to look at the others. */
    if (local->cache->net_freed_bytes >= SL_POLLING_BYTES ||
        pages->most_idle_pages * sl_newest_shard(pages->tier)->number >= SL_POLLING_BYTES >>
            SL_PAGE_SHIFT)
        sl_scavenger_start_polling(local);
    pages->most_idle_pages = 0;
}

/* The rest call into the tiers below. */

/* When the tiers below have set `must_shed`. If it falls behind, the thread's next free goes on. */
void sl_scavenger_shed(struct sl_scavenge_local *local);

/* The lock on the heap's work, for a caller that does not wait for a slice to be due. */
bool sl_scavenger_try_slice(struct sl_scavenge_tier *tier);
/* `is_behind` asks for a further slice soon. */
void sl_scavenger_leave_slice(struct sl_scavenge_tier *tier, bool is_behind);

enum sl_slice { SL_NO_SLICE, SL_SLICE, SL_SLICE_OF_NEW_PERIOD };

/*
 * Flushes the thread's cache once in each period. If the thread is to do a slice of the heap's work
 * too, the next call must follow, with what is left of the budget. `is_behind` says that the caller
 * has work of its own left for later slices.
 */
enum sl_slice sl_scavenger_begin_slice(struct sl_scavenge_local *local, struct sl_budget *budget);
void sl_scavenger_finish_slice(struct sl_scavenge_local *local, struct sl_budget *budget,
                               bool is_behind);

#endif
