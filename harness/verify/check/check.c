/* Which checks there are, and how a failure is cut down and shown. */
#include "harness/verify/check/check.h"

#include "core/base/os.h"
#include "harness/verify/check/shrink.h"
#include "variants/catalog/catalog.h"

#include <stdio.h>

#define LESSEN_BUDGET_NS 4000000000U

static char exclusion[80]; /* scripts/races.sh reads the number of threads from this promise */

static const struct promise {
    enum sl_part part; /* SL_PARTS for a whole malloc */
    const char *text;
    check_function *run;
    script_writer *write; /* optional */
    size_t scripts;
    bool needs_remove;
    bool is_optional; /* no measurement rests on it, so a breach is no failure */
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
    {SL_PART_PACER, "it answers within range, from its view and its state alone", pacer_play,
     pacer_write_script, .scripts = 6},
    {SL_PART_PACER, "on a steady heap, its goal settles", .run = pacer_check_steady},
    {SL_PART_MARKER, "it marks all that is reachable and nothing else, also without memory",
     .run = marker_check_alone},
    {SL_PART_MARKER, "so it does when threads share the work", .run = marker_check_threads},
    {SL_PARTS, "with one thread, its blocks are aligned, distinct and keep their contents",
     malloc_play, malloc_write_script, .scripts = 3},
    {SL_PARTS, "so they are when threads free each other's", .run = malloc_check_threads},
    {SL_PARTS, "it returns NULL for sizes that cannot be had", .run = malloc_check_limits,
     .is_optional = true},
};

static void run_check(const void *check)
{
    ((const struct check *)check)->run(check);
}

static bool script_fails(void *steps, size_t count, void *context)
{
    struct check script = *(struct check *)context;
    script.steps = steps;
    script.count = count;
    return isolate(run_check, &script, ISOLATE_QUIETLY) != NULL;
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
    const char *first = isolate(run_check, script, ISOLATE_PLAIN);
    if (!first)
        return NULL;
    for (int pass = 0; pass < 2; pass++) {
        script->count =
            shrink(script->steps, script->count, sizeof *script->steps, script_fails, script);
        lessen_amounts(script);
    }
    const char *shortest = isolate(run_check, script, ISOLATE_NARRATED);
    return shortest ? shortest : first;
}

static bool keeps_promises(struct check check, enum sl_part part, const char *noun,
                           const char *name)
{
    static struct step steps[MOST_SCRIPT_STEPS];
    check.steps = steps;
    for (const struct promise *promise = promises; promise < promises + SL_COUNT_OF(promises);
         promise++) {
        if (promise->part != part ||
            (promise->needs_remove && !(check.config && check.config->central.remove)))
            continue;
        uint64_t random = check.team.seed;
        check.run = promise->run;
        const char *finding = promise->write ? NULL : isolate(run_check, &check, ISOLATE_PLAIN);
        for (check.number = 0; !finding && promise->write && check.number < promise->scripts;
             check.number++) {
            promise->write(&check, &random);
            finding = try_script(&check);
        }
        printf("%-7s%s %s: %s\n%s",
               !finding               ? "ok"
               : promise->is_optional ? "unmet"
                                      : "FAILED",
               noun, name, promise->text, finding ? finding : "");
        fflush(stdout);
        if (finding && !promise->is_optional)
            return false;
    }
    return true;
}

bool check_variant(const struct sl_config *config, enum sl_part part, struct team team)
{
    /* With more, a fair lock that never sleeps takes a time slice for each turn. */
    if (!config->lock.sleeps)
        team.threads = (uint32_t)sl_min(team.threads, sl_max(sl_os_cpu_count(), 2));
    snprintf(exclusion, sizeof exclusion, "among %u threads, one holds it at a time", team.threads);
    return keeps_promises((struct check){config, .team = team}, part, sl_part_noun(part),
                          sl_config_selected(config, part).name);
}

bool check_malloc(const char *library, const char *name, struct team team)
{
    return keeps_promises((struct check){.library = library, .team = team}, SL_PARTS, "malloc",
                          name);
}
