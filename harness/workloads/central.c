/* All threads share one central. Each pushes a few spans, and pops as many. */
#include "core/base/rcu.h"
#include "harness/common/basics.h"
#include "harness/workloads/parts.h"

#include <dlfcn.h>

enum { SPANS, BURST };
enum { STRIDE = 128 };

/* As far apart as real descriptors. */
struct fake_span {
    _Alignas(SL_CACHE_LINE) struct sl_span_link link;
    char rest[2 * SL_CACHE_LINE];
};

static void prepare(struct trial *trial)
{
    struct part *part = part_begin(trial, SL_PART_CENTRAL);
    part->instance = worker_scratch(1, part->config.central.bytes);
    part->config.central.init(part->instance, &part->env);
    struct fake_span *spans = worker_scratch(trial->values[SPANS], sizeof *spans);
    for (uint64_t index = 0; index < trial->values[SPANS]; index++)
        part->config.central.push(part->instance, &trial->workers->thread, 0, &spans[index].link);
}

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    const struct part *part = worker->trial->shared;
    const struct sl_central_ops *ops = &part->config.central;
    uint64_t burst = worker->trial->values[BURST];
    struct fake_span *own = worker_scratch(burst, sizeof *own);
    struct sl_span_link **held = worker_scratch(burst, sizeof(struct sl_span_link *));
    for (uint64_t index = 0; index < burst; index++)
        held[index] = &own[index].link;
    /* A plug-in reads under the drop-in's RCU, and a built-in central under this program's. */
    void (*settle_drop_in)(void) =
        AS_FUNCTION(void (*)(void), dlsym(RTLD_DEFAULT, "sl_rcu_settle"));
    worker_ready(worker);
    /* Each burst is counted: behind a preempted waiter of a fair lock, one can take seconds. */
    uint64_t untended = STRIDE;
    do {
        if (untended >= STRIDE) {
            untended = 0;
            sl_rcu_settle();
            if (settle_drop_in)
                settle_drop_in();
            sl_tend_central(ops, &worker->thread);
        }
        untended += 2 * burst;
        for (uint64_t index = 0; index < burst; index++)
            OPERATE(worker, sampled, ops->push(part->instance, &worker->thread, 0, held[index]));
        /* A pop can miss behind a push that has not finished. A miss is a pop, but no operation. */
        int64_t pops = 0;
        for (uint64_t index = 0; index < burst; index += held[index] != NULL, pops++)
            OPERATE(worker, sampled, held[index] = ops->pop(part->instance, &worker->thread, 0));
        sl_count(&worker->central_pushes, (int64_t)burst);
        sl_count(&worker->central_pops, pops);
    } while (worker_did(worker, 2 * burst));
}

WORKLOAD_LOOPS(loop)

const struct workload workload_central = {
    .name = "central",
    .summary = "push and pop on one central, and nothing else: its contention",
    .parameters =
        {
            [SPANS] = {"spans", 1024, 0, 16 * MIB, "spans that stay in the central"},
            [BURST] = {"burst", 4, 1, 65536, "pushes in a row, then as many pops"},
        },
    .kind = WORKLOAD_VARIANTS,
    .prepare = prepare,
    .timed = loop_timed,
    .sampled = loop_sampled,
};
