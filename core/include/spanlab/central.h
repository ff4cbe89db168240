/*
 * The contract of a central: a few lists of spans, for one size class.
 *
 * - Any number of threads call push, pop and maintain at once.
 * - A span stands in at most one list. It comes out of pop exactly once for each push.
 * - What was written before a push is visible after the pop that returns that span.
 * - Push cannot fail.
 * - Pop returns NULL only if, at some moment of the call, each span whose push had finished was
 *   gone or being popped. The heap grows on a NULL, so a pop that merely lost a race must
 *   try again.
 * - With a declared order, the pushes and the successful pops of a list are linearizable.
 * - The last two points are waived while a list has spans that were pushed without metadata.
 *
 * A span's life cycle is the core's business. So is fork(): no call is in progress during one,
 * except with signal-safe=on, where such a call stays stalled in the child.
 */
#ifndef SPANLAB_CENTRAL_H
#define SPANLAB_CENTRAL_H

#include <spanlab/variant.h>

/* A heap with explicit free uses list 0 alone. */
#define SL_CENTRAL_LISTS 4

/*
 * A span as a central sees it. Both words are the central's to use from push until pop. Nobody
 * else ever writes `next`, and a span stays a span, so a stale atomic read of `next` is safe. A
 * collected heap may clear a spare span to zero, once all calls that could have met it are over.
 */
struct sl_span_link {
    struct sl_span_link *next;
    union {
        struct sl_span_link *previous;
        uintptr_t word;
    };
};

enum sl_order { SL_ORDER_ANY, SL_ORDER_FIFO, SL_ORDER_LIFO };

enum sl_verdict { SL_TAKE_SPAN, SL_PASS_SPAN, SL_LEAVE_LIST };
/* Decides about one span of a search. It is brief, and neither waits nor calls the central. */
typedef enum sl_verdict sl_span_judge(void *context, struct sl_span_link *span, uint32_t list);

struct sl_central_ops {
    const char *name;
    const char *summary;
    enum sl_order order;

    /* The core provides this many zeroed bytes, on cache lines of their own. */
    size_t bytes;
    /* Cannot fail: allocate on first use. */
    void (*init)(void *central, const struct sl_variant_env *env);
    void (*push)(void *central, struct sl_thread *thread, uint32_t list, struct sl_span_link *span);
    struct sl_span_link *(*pop)(void *central, struct sl_thread *thread, uint32_t list);
    /* Optional. Called now and then with no lock held; the place to poll for a grace period. */
    void (*maintain)(void *central, struct sl_thread *thread);
    /* Optional. Frees what did not come from sl_meta_alloc(). */
    void (*destroy)(void *central);

    const struct sl_parameter *parameters; /* optional */

    /*
     * Optional. Takes the span out of the list that it is in, as a pop of it would. False if it is
     * in none; its `word` is then as this central last left it, or 0. Each push is followed by one
     * pop or one true removal. Without this, a listed span whose objects are all freed leaves a
     * dead descriptor behind, until a pop finds it.
     */
    bool (*remove)(void *central, struct sl_thread *thread, struct sl_span_link *span);
    /*
     * Optional, but only together and with `remove`. A collected heap then keeps every small span
     * listed, also while it is cached or swept: in list 0 if it has free objects, else in list 1.
     * Each of these calls takes effect as a whole, and a moved span counts as its list's newest.
     *
     * `move` moves a listed span to that list. `search` shows the judge list 0 from its newest
     * span back, and then list 1 from its oldest span on. It returns the first span that the judge
     * takes, and moves it to list 1; or NULL.
     */
    void (*move)(void *central, struct sl_thread *thread, uint32_t list, struct sl_span_link *span);
    struct sl_span_link *(*search)(void *central, struct sl_thread *thread, sl_span_judge *judge,
                                   void *context);

    /*
     * No call waits for another, even for one that a signal has interrupted in the same thread.
     * signal-safe=on needs this, and `spanlab progress` tests it.
     */
    bool lock_free;
};

#endif
