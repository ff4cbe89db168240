/* A central with a locked stack for each shard. WAY says how a thread finds its own. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <spanlab/plugin.h>

#include <sched.h>
#if __has_include(<sys/rseq.h>)
#include <sys/rseq.h>
#endif

enum { SHARDS = 16, LISTS = 4 };

struct shard {
    _Alignas(SL_CACHE_LINE) struct sl_lock lock;
    struct sl_span_link *tops[LISTS]; /* under the lock */
};

static uint32_t own_shard(void)
{
#if WAY == 1
    return (uint32_t)sched_getcpu();
#elif WAY == 2 && defined(RSEQ_SIG)
    return ((volatile struct rseq *)((char *)__builtin_thread_pointer() + __rseq_offset))->cpu_id;
#elif WAY == 3
    static _Atomic uint32_t threads; /* relaxed: it only numbers them */
    static _Thread_local uint32_t number;
    return number ? number : (number = sl_fetch_add(&threads, 1, relaxed) + 1);
#else
    return sl_cpu_current();
#endif
}

static void init(void *shards, const struct sl_variant_env *env)
{
    for (size_t index = 0; index < SHARDS; index++)
        sl_lock_init(&((struct shard *)shards)[index].lock, env->lock);
}

/* Pushes the span, or pops if there is none. */
static struct sl_span_link *use(struct shard *shard, struct sl_thread *thread, uint32_t list,
                                struct sl_span_link *span)
{
    struct sl_hold hold;
    sl_lock_acquire(&shard->lock, thread, &hold);
    struct sl_span_link *top = shard->tops[list];
    if (span)
        span->next = top;
    shard->tops[list] = span ? span : top ? top->next : NULL;
    sl_lock_release(&shard->lock, &hold);
    return top;
}

static void push(void *shards, struct sl_thread *thread, uint32_t list, struct sl_span_link *span)
{
    use((struct shard *)shards + own_shard() % SHARDS, thread, list, span);
}

static struct sl_span_link *pop(void *shards, struct sl_thread *thread, uint32_t list)
{
    struct sl_span_link *span = NULL;
    for (uint32_t first = own_shard(), index = 0; !span && index < SHARDS; index++)
        span = use((struct shard *)shards + (first + index) % SHARDS, thread, list, NULL);
    return span;
}

static const struct sl_central_ops own_shards = {.name = "own-shard",
                                                 .summary = "a locked stack for each shard",
                                                 .order = SL_ORDER_ANY,
                                                 .bytes = SHARDS * sizeof(struct shard),
                                                 .init = init,
                                                 .push = push,
                                                 .pop = pop};

SL_PLUGIN(.centrals = {&own_shards});
