/* Which checks there are, and how a failure is cut down and shown. */
#include "harness/verify/check/check.h"

#include "core/base/os.h"
#include "harness/verify/check/shrink.h"
#include "variants/catalog/catalog.h"

#include <stdio.h>

#define LESSEN_BUDGET_NS 4000000000U

static char exclusion[80]; /* scripts/races.sh reads the number of threads from this promise */

static const struct promise {
    enum sl_part part;
    const char *text;
    check_function *run;
    script_writer *write; /* optional */
    size_t scripts;
    bool needs_remove;
} promises[] = {
    {SL_PART_CENTRAL, "with one thread, it agrees with a model", central_play, central_write_script,
     .scripts = 3},
    {SL_PART_CENTRAL, "a list that never drains needs no more memory", .run = central_check_memory},
    {SL_PART_CENTRAL, "what precedes a push is seen after the pop", .run = central_check_handover},
    {SL_PART_CENTRAL, "recorded histories are linearizable", .run = central_check_histories},
    {SL_PART_CENTRAL, "under churn, no span is lost, doubled or invented",
     .run = central_check_churn},
    {SL_PART_CENTRAL, "nor is any when the metadata runs out", .run = central_check_starved},
    {SL_PART_CENTRAL, "its optional operations agree with a model", central_play,
     unlinking_write_script, .scripts = 1, .needs_remove = true},
    {SL_PART_CENTRAL, "among threads, unlinking loses and doubles no span", central_check_unlinking,
     .needs_remove = true},
    {SL_PART_PAGE_HEAP, "placement, merging, alignment and accounts agree with a model", pages_play,
     pages_write_script, .scripts = 10},
    {SL_PART_PAGE_HEAP, "it handles a huge, sparse address range", .run = pages_check_terabyte},
    {SL_PART_PAGE_HEAP, "threads never share a page", .run = pages_check_sharing},
    {SL_PART_LOCK, "one thread never waits, and it writes only its state and holds",
     .run = lock_check_alone},
    {SL_PART_LOCK, exclusion, .run = lock_check_exclusion},
    {SL_PART_LOCK, "after a long hold, all waiters wake", .run = lock_check_waking},
    {SL_PART_CACHE, "it answers within range, and writes only its state", cache_play,
     cache_write_script, .scripts = 4},
    {SL_PART_CACHE, "so it does with many threads", .run = cache_check_threads},
    {SL_PART_RELEASE, "it answers within range, from its view and its state alone", release_play,
     release_write_script, .scripts = 4},
    {SL_PART_RELEASE, "it lets an unused heap go in the end", .run = release_check_drain},
    {SL_PART_HUGE_PAGES, "it answers within range, from its view and its state alone",
     huge_pages_play, huge_pages_write_script, .scripts = 4},
    {SL_PART_HUGE_PAGES, "so it does with many threads", .run = huge_pages_check_threads},
    {SL_PART_STEAL,
     "it answers from its view alone, and keeps no more of a shard unused for longer",
     .run = steal_check_answers},
};

static bool script_fails(void *steps, size_t count, void *context)
{
    struct check script = *(struct check *)context;
    script.steps = steps;
    script.count = count;
    return isolate(&script, ISOLATE_QUIETLY) != NULL;
}

static void lessen_amounts(struct check *script)
{
    uint64_t deadline = now_ns() + LESSEN_BUDGET_NS;
    for (struct step *step = script->steps + script->count; step-- > script->steps;) {
        for (uint64_t cut = step->amount - 1; cut > 0 && now_ns() < deadline;) {
            step->amount -= cut;
            if (!script_fails(script->steps, script->count, script))
                step->amount += cut;
            cut = cut / 2 < step->amount ? cut / 2 : step->amount - 1;
        }
    }
}

static const char *try_script(struct check *script)
{
    const char *first = isolate(script, ISOLATE_PLAIN);
    if (!first)
        return NULL;
    for (int pass = 0; pass < 2; pass++) {
        script->count =
            shrink(script->steps, script->count, sizeof *script->steps, script_fails, script);
        lessen_amounts(script);
    }
    const char *shortest = isolate(script, ISOLATE_NARRATED);
    return shortest ? shortest : first;
}

bool check_variant(const struct sl_config *config, enum sl_part part, struct team team)
{
    static struct step steps[MOST_SCRIPT_STEPS];
    struct check check = {config, .team = team, .steps = steps};
    /* With more, a fair lock that never sleeps takes a time slice for each turn. */
    if (!config->lock.sleeps)
        check.team.threads = (uint32_t)sl_min(team.threads, sl_max(sl_os_cpu_count(), 2));
    snprintf(exclusion, sizeof exclusion, "among %u threads, one holds it at a time",
             check.team.threads);
    const char *finding = NULL;
    for (const struct promise *promise = promises;
         !finding && promise < promises + SL_COUNT_OF(promises); promise++) {
        if (promise->part != part || (promise->needs_remove && !config->central.remove))
            continue;
        uint64_t random = team.seed;
        check.run = promise->run;
        if (!promise->write)
            finding = isolate(&check, ISOLATE_PLAIN);
        for (check.number = 0; !finding && check.number < promise->scripts; check.number++) {
            promise->write(&check, &random);
            finding = try_script(&check);
        }
        printf("%-7s%s %s: %s\n%s", finding ? "FAILED" : "ok", sl_part_noun(part),
               sl_config_selected(config, part).name, promise->text, finding ? finding : "");
        fflush(stdout);
    }
    return !finding;
}
