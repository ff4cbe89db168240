/* Which checks there are, and how a failure is cut down and shown. */
#include "harness/verify/check/check.h"

#include "harness/common/basics.h"
#include "harness/verify/check/crowd.h"
#include "harness/verify/check/isolate.h"
#include "harness/verify/check/shrink.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LESSEN_BUDGET_NS 4000000000U

struct check {
    const char *promise;
    void (*run)(const struct subject *subject);
};

struct errand {
    const struct check *check;
    const struct subject *subject;
};

static bool show(const char *variant, const char *promise, const struct finding *finding)
{
    printf("%-7s%s: %s\n", finding ? "FAILED" : "ok", variant, promise);
    if (finding)
        printf("  %s\n", finding->cause);
    if (finding && *finding->history)
        puts("  The shortest history found:");
    for (const char *line = finding ? finding->history : ""; *line;) {
        int length = (int)strcspn(line, "\n");
        printf("    %.*s\n", length, line);
        line += length + (line[length] != '\0');
    }
    fflush(stdout);
    return !finding;
}

static void play(const void *script)
{
    ((const struct script *)script)->play(script);
}

static bool script_fails(void *steps, size_t count, void *context)
{
    struct script script = *(struct script *)context;
    script.steps = steps;
    script.count = count;
    return isolate(play, &script, ISOLATE_QUIETLY) != NULL;
}

static void lessen_amounts(struct script *script)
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

/* It frees the steps. */
static const struct finding *try_script(struct script *script)
{
    static struct finding first;
    const struct finding *finding = isolate(play, script, ISOLATE_PLAIN);
    if (finding) {
        first = *finding;
        for (int pass = 0; pass < 2; pass++) {
            script->count =
                shrink(script->steps, script->count, sizeof *script->steps, script_fails, script);
            lessen_amounts(script);
        }
        finding = isolate(play, script, ISOLATE_NARRATED);
        finding = finding ? finding : &first;
    }
    free(script->steps);
    return finding;
}

static void run_errand(const void *argument)
{
    const struct errand *errand = argument;
    errand->check->run(errand->subject);
}

static bool run_checks(const char *variant, const struct check *check,
                       const struct subject *subject)
{
    while (check->run && show(variant, check->promise,
                              isolate(run_errand, &(struct errand){check, subject}, ISOLATE_PLAIN)))
        check++;
    return !check->run;
}

static bool check_unlinking(const char *variant, const struct subject *subject)
{
    static const struct check checks[] = {
        {"among threads, unlinking loses and doubles no span", unlinking_check_threads},
        {NULL, NULL},
    };
    uint64_t random = subject->seed;
    struct script script = {.subject = subject};
    unlinking_write_script(&script, &random);
    return show(variant, "its optional operations agree with a model", try_script(&script)) &&
           run_checks(variant, checks, subject);
}

bool check_central(const struct subject *subject)
{
    static const struct check checks[] = {
        {"a list that never drains needs no more memory", central_check_memory},
        {"what precedes a push is seen after the pop", central_check_handover},
        {"recorded histories are linearizable", central_check_histories},
        {"under churn, no span is lost, doubled or invented", central_check_churn},
        {"nor is any when the metadata runs out", central_check_starved},
        {NULL, NULL},
    };
    char variant[80];
    snprintf(variant, sizeof variant, "central %s", subject->config.central.name);
    uint64_t random = subject->seed;
    const struct finding *finding = NULL;
    for (int number = 0; !finding && number < 3; number++) {
        struct script script = {.subject = subject};
        central_write_script(&script, &random, number == 2);
        finding = try_script(&script);
    }
    return show(variant, "with one thread, it agrees with a model", finding) &&
           run_checks(variant, checks, subject) &&
           (!subject->config.central.remove || check_unlinking(variant, subject));
}

bool check_page_heap(const struct subject *subject)
{
    static const struct check checks[] = {
        {"it handles a huge, sparse address range", pages_check_terabyte},
        {"threads never share a page", pages_check_sharing},
        {NULL, NULL},
    };
    char variant[80];
    snprintf(variant, sizeof variant, "page heap %s", subject->config.page_heap.name);
    uint64_t random = subject->seed;
    const struct finding *finding = NULL;
    for (size_t number = 0; !finding && number < 10; number++) {
        struct script script = {.subject = subject};
        pages_write_script(&script, &random, number);
        finding = try_script(&script);
    }
    return show(variant, "placement, merging, alignment and accounts agree with a model",
                finding) &&
           run_checks(variant, checks, subject);
}

bool check_lock(const struct subject *subject)
{
    /* scripts/races.sh reads the number from this line. */
    char exclusion[80];
    snprintf(exclusion, sizeof exclusion, "among %u threads, one holds it at a time",
             crowd_size(subject));
    const struct check checks[] = {
        {"one thread never waits, and it writes only its state and holds", lock_check_alone},
        {exclusion, lock_check_exclusion},
        {"after a long hold, all waiters wake", lock_check_waking},
        {NULL, NULL},
    };
    char variant[80];
    snprintf(variant, sizeof variant, "lock %s", subject->config.lock.name);
    return run_checks(variant, checks, subject);
}

bool check_cache(const struct subject *subject)
{
    static const struct check checks[] = {
        {"so it does with many threads", cache_check_threads},
        {NULL, NULL},
    };
    char variant[80];
    snprintf(variant, sizeof variant, "cache %s", subject->config.cache.name);
    uint64_t random = subject->seed;
    const struct finding *finding = NULL;
    for (size_t number = 0; !finding && number < 4; number++) {
        struct script script = {.subject = subject};
        cache_write_script(&script, &random, number);
        finding = try_script(&script);
    }
    return show(variant, "it answers within range, and writes only its state", finding) &&
           run_checks(variant, checks, subject);
}
