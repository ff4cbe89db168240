/* Release, huge-page and steal policies, on made-up numbers and with no heap. */
#include "harness/common/util.h"
#include "harness/verify/check/check.h"
#include "harness/verify/check/twins.h"

#include <inttypes.h>
#include <string.h>

enum { STEPS = 2000 };
#define GIB_PAGES ((uint64_t)1 << (30 - SL_PAGE_SHIFT))
#define DAY_MS ((uint64_t)86400000)

/* Asks, and then releases what the policy has asked for. Returns how long it wants to wait. */
static uint64_t ask_release(const struct sl_config *config, struct twins twins,
                            struct sl_release_view *heap)
{
    struct sl_release answers[2];
    for (size_t twin = 0; twin < 2; twin++) {
        struct sl_release_view view = *heap;
        view.state = twins.states[twin];
        view.parameters = config->parameters[SL_PART_RELEASE];
        answers[twin] = config->release.decide(&view);
    }
    narrate("after %" PRIu64 " ms, with %" PRIu64 " pages used and %" PRIu64
            " idle (at least %" PRIu64 " all along), it releases %" PRIu64 "\n",
            heap->elapsed_ms, heap->used_pages, heap->idle_pages, heap->least_idle_pages,
            answers->pages);
    require_same(memcmp(&answers[0], &answers[1], sizeof *answers) == 0);
    if (answers->pages > heap->idle_pages)
        check_fail("it releases %" PRIu64 " pages, but only %" PRIu64 " are idle", answers->pages,
                   heap->idle_pages);
    if (answers->wait_ms == 0)
        check_fail("its wait_ms is 0");
    heap->least_idle_pages = heap->idle_pages -= answers->pages;
    return sl_min(answers->wait_ms, heap->idle_ms);
}

enum { TAKE, FREE, ASK, ASK_LATE, RELEASE_KINDS };

void release_play(const struct check *script)
{
    const struct sl_config *config = script->config;
    struct twins twins = new_twins(config->release.bytes);
    struct sl_release_view heap = {.idle_ms = config->idle_ms};
    uint64_t wait_ms = ask_release(config, twins, &heap);
    for (const struct step *step = script->steps; step < script->steps + script->count; step++) {
        if (step->kind == TAKE) {
            heap.used_pages += step->amount;
            heap.idle_pages -= sl_min(heap.idle_pages, step->amount);
            heap.least_idle_pages = sl_min(heap.least_idle_pages, heap.idle_pages);
        } else if (step->kind == FREE) {
            heap.idle_pages += sl_min(heap.used_pages, step->amount);
            heap.used_pages -= sl_min(heap.used_pages, step->amount);
        } else {
            heap.elapsed_ms = wait_ms + (step->kind == ASK_LATE ? step->amount : 0);
            wait_ms = ask_release(config, twins, &heap);
        }
    }
    close_twins(twins);
}

/* Each script has steps 32 times as large as the one before, up to 128 GiB. */
void release_write_script(struct check *script, uint64_t *random)
{
    script->count = STEPS;
    for (struct step *step = script->steps; step < script->steps + STEPS; step++) {
        *step = (struct step){.kind = (uint32_t)random_below(random, RELEASE_KINDS)};
        step->amount = random_magnitude(
            random, 1, step->kind == ASK_LATE ? DAY_MS : (uint64_t)512 << 5 * script->number);
    }
}

void release_check_drain(const struct check *check)
{
    const struct sl_config *config = check->config;
    struct twins twins = new_twins(config->release.bytes);
    struct sl_release_view heap = {.idle_ms = config->idle_ms, .used_pages = 4 * GIB_PAGES};
    uint64_t wait_ms = ask_release(config, twins, &heap);
    heap = (struct sl_release_view){.idle_ms = config->idle_ms, .idle_pages = 4 * GIB_PAGES};
    /* The calls come ever more rarely, so that a week takes some hundred thousand. */
    for (uint64_t ms = 0; heap.idle_pages > 4 * GIB_PAGES / 10; ms += heap.elapsed_ms) {
        if (ms > 7 * DAY_MS + 1000 * config->idle_ms)
            check_fail("a week after 4 GiB were freed, with nothing in use, it still keeps %" PRIu64
                       " MiB",
                       heap.idle_pages * SL_PAGE_BYTES >> 20);
        heap.elapsed_ms = sl_max(wait_ms, ms / 20000);
        wait_ms = ask_release(config, twins, &heap);
    }
    close_twins(twins);
}

/* A span of a class, or a large block, that begins anywhere in a frame. */
static struct step random_run(uint64_t *random)
{
    bool is_large = random_below(random, 4) == 0;
    return (struct step){.kind = is_large ? 0 : 8 * (uint32_t)random_magnitude(random, 1, 4096),
                         .amount = random_magnitude(random, 1, is_large ? 64 * GIB_PAGES : 64),
                         .where =
                             random_below(random, 2) ? random_below(random, SL_FRAME_PAGES) : 0,
                         .detail = random_below(random, 2) ? UINT64_MAX : random_below(random, 64)};
}

static void ask_huge_pages(const struct sl_config *config, struct twins twins, struct step run)
{
    enum sl_huge answers[2];
    for (size_t twin = 0; twin < 2; twin++)
        answers[twin] = config->huge_pages.decide(&(struct sl_huge_view){
            twins.states[twin], config->parameters[SL_PART_HUGE_PAGES], run.kind, run.amount,
            sl_min(run.detail, run.amount),
            (run.where + run.amount - 1) / SL_FRAME_PAGES + (run.where == 0)});
    require_same(answers[0] == answers[1]);
    if ((uint32_t)*answers > SL_HUGE_IF_FULL)
        check_fail("it answers %u, which is no enum sl_huge", (uint32_t)*answers);
}

void huge_pages_play(const struct check *script)
{
    struct twins twins = new_twins(SL_HUGE_STATE_BYTES);
    for (const struct step *run = script->steps; run < script->steps + script->count; run++) {
        narrate("%" PRIu64 " pages from page %" PRIu64 " of a frame, for objects of %u bytes\n",
                run->amount, run->where, run->kind);
        ask_huge_pages(script->config, twins, *run);
    }
    close_twins(twins);
}

void huge_pages_write_script(struct check *script, uint64_t *random)
{
    for (script->count = 0; script->count < STEPS; script->count++)
        script->steps[script->count] = random_run(random);
}

/* For the threads of a check; written before they start. */
static const struct sl_config *shared_config;

static void ask_huge_pages_often(struct tester *tester)
{
    struct twins twins = new_twins(SL_HUGE_STATE_BYTES);
    for (uint32_t turn = 0; turn < STEPS; turn++)
        ask_huge_pages(shared_config, twins, random_run(&tester->random));
    close_twins(twins);
}

void huge_pages_check_threads(const struct check *check)
{
    shared_config = check->config;
    run_threads(check->team, ask_huge_pages_often);
}

static void ask_steal_often(struct tester *tester)
{
    const struct sl_steal_ops *ops = &shared_config->steal;
    for (uint32_t turn = 0; turn < STEPS; turn++) {
        struct sl_steal_view shard = {shared_config->parameters[SL_PART_STEAL],
                                      .stolen_pages =
                                          random_magnitude(&tester->random, 1, GIB_PAGES) - 1};
        for (uint64_t before = SL_KEEP_ALL; shard.unused_mib <= SL_MOST_UNUSED_MIB;
             shard.unused_mib++) {
            uint64_t pages = ops->kept_pages(&shard);
            require_same(pages == ops->kept_pages(&shard));
            if (pages > before)
                check_fail("a shard keeps %" PRIu64 " pages when it is unused for %" PRIu64
                           " MiB, but only %" PRIu64 " for one less",
                           pages, shard.unused_mib, before);
            before = pages;
        }
    }
}

void steal_check_answers(const struct check *check)
{
    shared_config = check->config;
    run_threads(check->team, ask_steal_often);
}
