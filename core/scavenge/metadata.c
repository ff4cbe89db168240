/* Giving the kernel the pages of unused metadata, in as many calls as the budget demands. */
#include "core/scavenge/scavenger.h"

/* Less than this is not worth sorting. */
#define LEAST_BYTES (256 * SL_KIB)

void sl_metadata_begin(struct sl_metadata_release *job, struct sl_span_tier *tier,
                       uint64_t kept_descriptors, enum sl_thoroughness thoroughness)
{
    if (job->step != SL_METADATA_DONE)
        return;
    *job = (struct sl_metadata_release){
        .step = SL_TAKE_DESCRIPTORS,
        .thoroughness = thoroughness,
        .descriptors_left = sl_descriptors_surplus(tier, kept_descriptors, LEAST_BYTES)};
}

/* After a release, even a few scattered blocks may be all that keeps many pages. */
static enum sl_metadata_step blocks_if_due(const struct sl_metadata_release *job,
                                           const struct sl_meta *meta)
{
    return sl_load(&meta->freed_bytes, relaxed) >=
                   (job->thoroughness == SL_THOROUGH ? 1 : LEAST_BYTES)
               ? SL_TAKE_BLOCKS
               : SL_METADATA_DONE;
}

static void take_step(struct sl_metadata_release *job, struct sl_span_local *local,
                      struct sl_budget *budget)
{
    struct sl_span_tier *tier = local->tier;
    struct sl_meta *meta = &tier->pages->meta;
    struct sl_span *span = job->spares;
    if (job->step == SL_TAKE_DESCRIPTORS) {
        uint64_t count = job->descriptors_left ? sl_descriptors_take_batch(tier, &job->spares) : 0;
        job->descriptors_left -= sl_min(job->descriptors_left, count);
        sl_budget_spend(budget, count * SL_OBJECT_NS);
        job->step = count         ? SL_TAKE_DESCRIPTORS
                    : job->spares ? SL_AWAIT_CALLS
                                  : blocks_if_due(job, meta);
    } else if (job->step == SL_SORT_DESCRIPTORS && span) {
        job->spares = span->next;
        sl_descriptors_enqueue(tier, &job->extents, span, 1);
        sl_budget_spend(budget, SL_SPAN_NS);
    } else if (job->step == SL_SORT_DESCRIPTORS) {
        if (job->thoroughness >= SL_JOINING)
            sl_descriptors_enqueue_blank(tier, &job->extents);
        job->step = SL_RELEASE_DESCRIPTORS;
    } else if (job->step == SL_RELEASE_DESCRIPTORS) {
        sl_descriptors_release(local, &job->extents, budget);
        job->step = sl_extents_are_empty(&job->extents) ? blocks_if_due(job, meta) : job->step;
    } else if (job->step == SL_TAKE_BLOCKS) {
        /* What was released before stays in the pool, or the pool could grow during each release.
         */
        if (sl_meta_enqueue(meta, &job->extents,
                            job->thoroughness >= SL_JOINING ? SIZE_MAX : 2 * LEAST_BYTES, budget))
            job->step = SL_RELEASE_BLOCKS;
    } else {
        sl_meta_release(meta, &job->extents, budget);
        job->step = sl_extents_are_empty(&job->extents) ? SL_METADATA_DONE : job->step;
    }
}

void sl_metadata_continue(struct sl_metadata_release *job, struct sl_span_local *local,
                          struct sl_budget *budget)
{
    while (job->step != SL_METADATA_DONE && job->step != SL_AWAIT_CALLS && sl_budget_lasts(budget))
        take_step(job, local, budget);
}
