#include "core/cache/bin.h"

#include "core/pages/release.h"

#include <string.h>

/* Smaller objects lie close enough for the processor to fetch them ahead by itself. */
enum { LEAST_PREFETCH_BYTES = 128 };
/* A flush looks at its budget after so many objects. */
enum { FLUSH_STEP = 2048 };
/* A thread drains the heap only if it frees so many times as much as it allocates. */
enum { DRAINING_RATIO = 4, DRAINING_CAPACITY = 7 };

static void add_saturating(uint32_t *count, uint32_t amount)
{
    *count = (uint32_t)sl_min((uint64_t)*count + amount, UINT32_MAX);
}

/* What the policy is to see of the bin now. */
static const struct sl_bin_view *view_now(struct sl_cache_local *local, uint32_t size_class)
{
    struct sl_bin_view *view = &local->bins[size_class].view;
    view->depth = (uint32_t)sl_stack_depth(local, size_class);
    return view;
}

/* Frees the oldest objects of one of the bin's stacks, until no more than `kept` are left. */
static void spill_down_to(struct sl_cache_local *local, uint32_t size_class, uint32_t stack,
                          uint64_t kept)
{
    struct sl_bin_view *view = &local->bins[size_class].view;
    void **objects = local->bottom[stack] + 1;
    uint64_t depth = sl_stack_depth(local, stack);
    if (depth <= kept)
        return;
    uint64_t count = depth - kept;
    enum sl_spread spread = sl_span_put(local->spans, size_class, objects, (uint32_t)count);
    view->scattered = spread == SL_SCATTERED;
    view->mixed = spread != SL_GROUPED;
    memmove(objects, objects + count, kept * sizeof *objects);
    sl_show(&local->top[stack], objects + kept - 1);
    local->net_freed_bytes += count * view->object_bytes;
    local->drained_bytes += count * view->object_bytes;
}

static void resize(struct sl_cache_local *local, uint32_t size_class, uint32_t capacity)
{
    capacity = (uint32_t)sl_min(capacity, SL_MOST_BIN_OBJECTS);
    if (capacity == local->bins[size_class].view.capacity)
        return;
    spill_down_to(local, size_class, size_class, capacity);
    spill_down_to(local, size_class, SL_MAX_CLASSES + size_class, capacity);
    sl_stacks_set_capacity(local, size_class, capacity);
}

static void leave_span(struct sl_cache_local *local, struct sl_bin *bin, bool for_another)
{
    struct sl_span *span = bin->span;
    bin->span = NULL;
    bin->span_is_spent = false;
    if (span && for_another)
        sl_span_exchange(local->spans, span);
    else if (span)
        sl_span_give_up(local->spans, span);
}

/* malloc's stack is empty. */
static void ask_for_reuse(struct sl_cache_local *local, const struct sl_cache_view *cache,
                          uint32_t size_class)
{
    const struct sl_cache_ops *policy = &local->config->cache;
    enum sl_reuse reuse =
        policy->reuse ? policy->reuse(cache, view_now(local, size_class)) : SL_REUSE_FIRST;
    /* check=on finds a write after free sooner if the object is the next to be handed out. */
    if (reuse > SL_REUSE_NEVER || local->config->check)
        reuse = SL_REUSE_FIRST;
    if (reuse == local->bins[size_class].view.reuse)
        return;
    if (reuse != SL_REUSE_FIRST)
        spill_down_to(local, size_class, size_class, 0);
    sl_stacks_set_reuse(local, size_class, reuse);
}

/* Returns how many objects it took, which is 0 only without memory. */
static uint32_t draw(struct sl_cache_local *local, struct sl_bin *bin, struct sl_refill plan,
                     void **objects)
{
    uint32_t count = 0;
    while (count == 0) {
        if (bin->span_is_spent)
            leave_span(local, bin, plan.hold == SL_HOLD_UNTIL_REFILL);
        if (!bin->span)
            bin->span = sl_span_obtain(local->spans, bin->view.size_class);
        if (!bin->span)
            return 0;
        bool drained = false;
        count = sl_span_take(local->spans, bin->span, objects, plan.batch, plan.apart, &drained);
        bin->span_is_spent = count == 0 || plan.hold == SL_HOLD_UNTIL_REFILL;
        if (!bin->span_is_spent && (drained || plan.hold == SL_HOLD_NOT))
            leave_span(local, bin, false);
    }
    return count;
}

void *sl_bin_refill(struct sl_cache_local *local, uint32_t size_class)
{
    struct sl_bin *bin = &local->bins[size_class];
    const struct sl_cache_view *cache = sl_cache_view_now(local);
    ask_for_reuse(local, cache, size_class);
    uint32_t stack = local->stack_of_class[size_class];
    if (sl_stack_depth(local, stack) > 0)
        return sl_stack_pop(local, stack);
    struct sl_refill plan = local->config->cache.refill(cache, view_now(local, size_class));
    resize(local, size_class, plan.capacity);

    /* A bin with no stack still serves one object at a time. */
    void *only = NULL;
    void **objects = bin->view.capacity > 0 ? local->bottom[stack] + 1 : &only;
    plan.batch = (uint32_t)sl_max(sl_min(plan.batch, bin->view.capacity), 1);
    uint32_t count = draw(local, bin, plan, objects);
    if (count == 0)
        return NULL;

    /* Their first writes would miss, and the next atomic operation would wait for them all. */
    if (local->config->prefetch && bin->view.object_bytes >= LEAST_PREFETCH_BYTES) {
        for (uint32_t index = count; index-- > 0;)
            SL_PREFETCH(objects[index], 1);
    }
    add_saturating(&bin->view.refills, 1);
    local->refills++;
    add_saturating(&bin->view.drawn, count);
    bin->view.overflows = 0;
    bin->view.used = true;
    local->net_freed_bytes -=
        sl_min((uint64_t)count * bin->view.object_bytes, local->net_freed_bytes);
    local->drained_bytes -=
        sl_min((uint64_t)DRAINING_RATIO * count * bin->view.object_bytes, local->drained_bytes);
    sl_show(&local->top[stack], local->bottom[stack] + count - 1);
    SL_UNPOISON(objects[count - 1], bin->view.object_bytes);
    return objects[count - 1];
}

static void bypass(struct sl_cache_local *local, uint32_t size_class, void *object)
{
    uint32_t object_bytes = local->classes->of[size_class].object_bytes;
    SL_POISON(object, object_bytes);
    sl_span_put(local->spans, size_class, &object, 1);
    local->net_freed_bytes += object_bytes;
}

void sl_free_past_bins(struct sl_cache_local *local, struct sl_span *span, void *block)
{
    if (span->size_class == 0)
        sl_large_cache_free(local, span);
    else
        bypass(local, span->size_class, block);
}

/*
 * Whether the thread is freeing, in no order, more than the heap may keep. Each object that stayed
 * in its bin would then keep a span resident, and the thread may sleep after any free.
 */
static bool is_draining(const struct sl_cache_local *local, const struct sl_bin_view *view,
                        const void *object)
{
    const struct sl_page_tier *pages = local->spans->pages->tier;
    return view->mixed && local->drained_bytes >> SL_PAGE_SHIFT > SL_SHARD_CEILING_PAGES &&
           local->drained_bytes >> SL_PAGE_SHIFT >
               sl_shard_ceiling(pages, sl_span_of(pages, object)->source);
}

void sl_bin_overflow(struct sl_cache_local *local, uint32_t size_class, void *object)
{
    struct sl_bin_view *view = &local->bins[size_class].view;
    if (view->reuse != SL_REUSE_NEVER) {
        struct sl_overflow plan =
            local->config->cache.overflow(sl_cache_view_now(local), view_now(local, size_class));
        if (is_draining(local, view, object)) {
            plan.spill = (uint32_t)sl_min(view->depth, FLUSH_STEP);
            plan.capacity = (uint32_t)sl_min(plan.capacity,
                                             sl_max(view->depth - plan.spill, DRAINING_CAPACITY));
        }
        spill_down_to(local, size_class, size_class, view->depth - sl_min(plan.spill, view->depth));
        resize(local, size_class, plan.capacity);
        add_saturating(&view->overflows, 1);
    }
    view->used = true;
    if (!sl_bin_push(local, size_class, object))
        bypass(local, size_class, object);
}

bool sl_bin_flush(struct sl_cache_local *local, uint32_t size_class, struct sl_budget *budget)
{
    sl_budget_spend(budget, SL_LOOK_NS);
    for (uint32_t stack = size_class; stack < SL_STACKS; stack += SL_MAX_CLASSES) {
        for (uint64_t depth = 0; (depth = sl_stack_depth(local, stack)) > 0;) {
            uint64_t count = sl_min(depth, FLUSH_STEP);
            spill_down_to(local, size_class, stack, depth - count);
            sl_budget_spend(budget, count * SL_OBJECT_NS);
            if (depth > count && !sl_budget_lasts(budget))
                return false;
        }
    }
    local->bins[size_class].view.drawn = 0;
    leave_span(local, &local->bins[size_class], false);
    return true;
}

void sl_cache_local_decay(struct sl_cache_local *local)
{
    enum { DECAY_NS = 200000 };
    struct sl_budget budget = {DECAY_NS};
    const struct sl_cache_ops *policy = &local->config->cache;
    for (uint32_t size_class = 1;
         policy->decay && sl_budget_lasts(&budget) && size_class < local->classes->count;
         size_class++) {
        struct sl_bin *bin = &local->bins[size_class];
        if (bin->view.capacity == 0 && !bin->span)
            continue;
        bin->view.used |= sl_stack_depth(local, size_class) != bin->depth_at_decay;
        struct sl_decay plan = policy->decay(sl_cache_view_now(local), view_now(local, size_class));
        if (!plan.flush || sl_bin_flush(local, size_class, &budget))
            resize(local, size_class, plan.capacity);
        bin->view.used = false;
        bin->depth_at_decay = (uint32_t)sl_stack_depth(local, size_class);
    }
}

void sl_bins_restart(struct sl_cache_local *local)
{
    for (uint32_t size_class = 1; size_class < local->classes->count; size_class++) {
        const struct sl_class *info = &local->classes->of[size_class];
        struct sl_bin *bin = &local->bins[size_class];
        resize(local, size_class, 0);
        *bin = (struct sl_bin){.view = {.size_class = size_class,
                                        .object_bytes = info->object_bytes,
                                        .span_objects = info->objects,
                                        .reuse = bin->view.reuse}};
    }
    const struct sl_cache_view *cache = sl_cache_view_now(local);
    for (uint32_t size_class = 1; size_class < local->classes->count; size_class++)
        ask_for_reuse(local, cache, size_class);
}
