/* Asking the release policy, and releasing what it has asked for. */
#include "core/pages/release.h"
#include "core/scavenge/scavenger.h"

/* Pages that stayed idle go first, and from the shards in which they did. */
static void share_out(const struct sl_page_tier *pages, uint64_t count)
{
    SL_EACH_PAGE_SHARD (shard, pages) {
        shard->due_pages = shard->due_if_idle_pages = sl_min(shard->due_if_idle_pages, count);
        count -= shard->due_pages;
    }
    SL_EACH_PAGE_SHARD (shard, pages) {
        uint64_t idle_pages = sl_shard_idle_pages(pages, shard);
        uint64_t more = sl_min(idle_pages - sl_min(idle_pages, shard->due_pages), count);
        shard->due_pages += more;
        count -= more;
    }
}

/*
 * Taking shed pages again shows nothing if the policy would have released them by then, so they are
 * forgotten as fast as it releases idle ones. It cannot release for a program that sleeps.
 */
static void forget_shed(struct sl_page_tier *pages, const struct sl_release_view *view,
                        uint64_t released_pages)
{
    uint64_t shed_pages = sl_min(sl_load(&pages->shed_pages, relaxed), UINT32_MAX);
    uint64_t share = shed_pages * released_pages / sl_max(view->idle_pages, 1);
    sl_store(&pages->shed_pages, view->elapsed_ms > 4 * view->idle_ms ? 0 : shed_pages - share,
             relaxed);
}

uint64_t sl_release_ask(struct sl_scavenge_tier *tier, uint64_t now_ms, uint64_t needed_pages)
{
    const struct sl_config *config = tier->config;
    const struct sl_page_tier *pages = tier->spans->pages;
    struct sl_release_view view = {tier->policy_state, config->parameters[SL_PART_RELEASE],
                                   config->idle_ms,
                                   .elapsed_ms = now_ms - sl_min(now_ms, tier->asked_ms)};
    SL_EACH_PAGE_SHARD (shard, pages) {
        struct sl_page_usage usage = sl_shard_usage(pages, shard);
        uint64_t heap_pages = sl_load(&shard->heap_pages, relaxed);
        view.used_pages += heap_pages - sl_min(heap_pages, usage.idle_pages + usage.released_pages);
        view.idle_pages += usage.idle_pages;
        shard->due_if_idle_pages =
            sl_min(sl_load(&shard->least_idle_pages, relaxed), usage.idle_pages);
        view.least_idle_pages += shard->due_if_idle_pages;
        sl_store(&shard->least_idle_pages, usage.idle_pages, relaxed);
    }
    needed_pages = sl_min(needed_pages, view.idle_pages);
    view.used_pages += needed_pages;
    view.idle_pages -= needed_pages;
    view.least_idle_pages = sl_min(view.least_idle_pages, view.idle_pages);

    struct sl_release answer = config->scavenger == SL_SCAVENGER_OFF
                                   ? (struct sl_release){.wait_ms = UINT64_MAX}
                                   : config->release.decide(&view);
    answer.pages = sl_min(answer.pages, view.idle_pages);
    share_out(pages, answer.pages);
    forget_shed(tier->spans->pages, &view, answer.pages);
    tier->asked_ms = now_ms;
    tier->allowed_ns = answer.most_ns ? (int64_t)sl_min(answer.most_ns, INT64_MAX) : INT64_MAX;
    sl_store(&tier->next_ask_ms, now_ms + sl_max(sl_min(answer.wait_ms, config->idle_ms), 1),
             relaxed);
    return view.idle_pages - answer.pages;
}

bool sl_release_due(struct sl_scavenge_tier *tier, struct sl_page_local *local,
                    struct sl_budget *budget)
{
    bool is_behind = false;
    SL_EACH_PAGE_SHARD (shard, local->tier) {
        /* The program may have taken pages since the policy answered. */
        uint64_t still_idle =
            sl_min(shard->due_if_idle_pages, sl_load(&shard->least_idle_pages, relaxed));
        uint64_t pages = sl_release_allowed(
            local->tier, shard, shard->due_pages - shard->due_if_idle_pages + still_idle);
        int64_t given_ns = budget->left_ns < tier->allowed_ns ? budget->left_ns : tier->allowed_ns;
        struct sl_budget own = {given_ns};
        pages -=
            sl_min(pages, sl_budget_lasts(&own) ? sl_release_idle(local, shard, pages, &own) : 0);
        budget->left_ns -= given_ns - own.left_ns;
        tier->allowed_ns -= given_ns - own.left_ns;
        /* With time to spare, the page heap has had no more. */
        shard->due_pages = sl_budget_lasts(&own) || tier->allowed_ns <= 0 ? 0 : pages;
        shard->due_if_idle_pages = sl_min(still_idle, shard->due_pages);
        is_behind |= shard->due_pages > 0;
    }
    return is_behind;
}
