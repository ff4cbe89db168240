/*
 * `explore --weaken`. Each order that the scenarios reach in the subject's source is lowered by one
 * step, in turn, and the scenarios that reached it are searched again. Nothing is compiled again:
 * the hooks change the order on its way to the model.
 */
#include "harness/common/basics.h"
#include "harness/common/files.h"
#include "harness/common/util.h"
#include "harness/virtual/c11/model.h"
#include "harness/virtual/explore/search.h"
#include "harness/virtual/explore/unreached.h"

#include <spanlab/bits.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_SITES = 512, MOST_SCENARIOS = 320, CALL_BITS = 13, CALL_PLACES = 1 << CALL_BITS };

/* One order in the source. Like accesses on one line count as one. */
struct site {
    struct source_line line;
    enum atomic_kind kind;
    bool is_failure; /* of a compare-and-swap */
    int order;
    bool is_reached_by[MOST_SCENARIOS];
};

static struct site sites[MOST_SITES];
static size_t site_count;

static const char *subjects[SL_PARTS]; /* the ends of their paths */
static size_t scenario_index;
static const struct site *weakened;
static int weakened_to;

static bool is_subject(const char *path)
{
    for (size_t index = 0; index < SL_PARTS; index++) {
        size_t length = subjects[index] ? strlen(subjects[index]) : SIZE_MAX;
        const char *end = length <= strlen(path) ? path + strlen(path) - length : NULL;
        if (end && strcmp(end, subjects[index]) == 0 && (end == path || end[-1] == '/'))
            return true;
    }
    return false;
}

/* The line of the current access, or NULL if it is not the subject's. */
static const struct source_line *current_line(void)
{
    static struct call_site {
        const void *call;
        bool is_subject;
        struct source_line line;
    } known[CALL_PLACES];
    const void *call = machine.fiber->last_call;
    size_t place = hash_place((uintptr_t)call, CALL_BITS);
    while (known[place].call && known[place].call != call)
        place = (place + 1) % CALL_PLACES;
    if (!known[place].call) {
        struct source_line line = place_line(place_of(machine.fiber));
        known[place] = (struct call_site){call, is_subject(line.path), line};
    }
    return known[place].is_subject ? &known[place].line : NULL;
}

static struct site *site_of(const struct source_line *line, enum atomic_kind kind, bool is_failure,
                            int order)
{
    for (struct site *site = sites; site < sites + site_count; site++) {
        if (site->line.number == line->number && site->kind == kind && site->order == order &&
            site->is_failure == is_failure && strcmp(site->line.path, line->path) == 0)
            return site;
    }
    if (weakened)
        return NULL;
    if (site_count == MOST_SITES)
        die(EXIT_FAILED, "--weaken takes at most %d orders", MOST_SITES);
    sites[site_count] = (struct site){*line, kind, is_failure, .order = order};
    return &sites[site_count++];
}

static void adjust(int *order, enum atomic_kind kind, bool is_failure)
{
    const struct source_line *line = *order == __ATOMIC_RELAXED ? NULL : current_line();
    struct site *site = line ? site_of(line, kind, is_failure, *order) : NULL;
    if (site && !weakened)
        site->is_reached_by[scenario_index] = true;
    if (site && site == weakened)
        *order = weakened_to;
}

static void adjust_orders(struct atomic_access *access)
{
    adjust(&access->order, access->kind, false);
    adjust(&access->failure_order, access->kind, true);
}

/* Returns how many orders are one step below the site's. */
static size_t steps_below(const struct site *site, int lower[2])
{
    bool loads = site->kind == ATOMIC_LOAD || site->is_failure;
    if (site->order == __ATOMIC_SEQ_CST)
        lower[0] = loads                        ? __ATOMIC_ACQUIRE
                   : site->kind == ATOMIC_STORE ? __ATOMIC_RELEASE
                                                : __ATOMIC_ACQ_REL;
    else
        lower[0] = site->order == __ATOMIC_ACQ_REL ? __ATOMIC_ACQUIRE : __ATOMIC_RELAXED;
    lower[1] = __ATOMIC_RELEASE;
    return site->order == __ATOMIC_ACQ_REL ? 2 : 1;
}

static const char *source_of_function(uintptr_t function)
{
    return place_line((struct place){{(const void *)(function + 1)}}).path;
}

/* The plug-ins' variants if any are selected, and otherwise the central, page heap and lock. */
static void choose_subjects(const struct exploration *options)
{
    const struct sl_config *config = &options->config;
    uintptr_t functions[SL_PARTS] = {
        (uintptr_t)config->central.pop, (uintptr_t)config->page_heap.create,
        (uintptr_t)config->lock.release, (uintptr_t)config->cache.refill};
    if (*options->weaken)
        subjects[0] = options->weaken + (strncmp(options->weaken, "./", 2) == 0 ? 2 : 0);
    bool has_subject = *options->weaken;
    for (size_t part = 0; !*options->weaken && part < SL_PARTS; part++) {
        const char *path = source_of_function(functions[part]);
        if (*path == '/' || !config->plugins[0].path)
            subjects[part] = path;
        has_subject |= subjects[part] != NULL;
    }
    if (!has_subject)
        die(EXIT_USAGE, "no variant of a plug-in is selected; name a source with --weaken=FILE");
}

/* A variant's orders are judged by its own contract, and the dear scenarios add nothing to that. */
static const struct scenario *candidate(const struct exploration *options, size_t index,
                                        bool *is_wanted)
{
    const struct scenario *scenario =
        index < MOST_SCENARIOS ? scenario_at(&options->config, options->scenario, index) : NULL;
    *is_wanted = scenario && (*options->weaken || *options->scenario ||
                              (strncmp(scenario->name, "heap/", 5) != 0 &&
                               strncmp(scenario->name, "cache/", 6) != 0 &&
                               strncmp(scenario->name, "collector/", 10) != 0));
    return scenario;
}

/* Searches the scenarios that reach the weakened site, or all. Returns the first that fails. */
static const struct scenario *search_scenarios(const struct exploration *options)
{
    uint64_t weights = 0;
    bool is_wanted = false;
    const struct scenario *scenario = NULL;
    for (size_t index = 0; (scenario = candidate(options, index, &is_wanted)); index++)
        weights +=
            is_wanted && (!weakened || weakened->is_reached_by[index]) ? scenario->weight : 0;
    for (scenario_index = 0; (scenario = candidate(options, scenario_index, &is_wanted));
         scenario_index++) {
        if (!is_wanted || (weakened && !weakened->is_reached_by[scenario_index]))
            continue;
        if (!prepare_scenario(scenario, options))
            exit(EXIT_FAILED);
        if (!search(options, MODEL_C11, options->schedules * scenario->weight / sl_max(weights, 1),
                    &(struct coverage){0}))
            return scenario;
    }
    return NULL;
}

static int by_place(const void *first, const void *second)
{
    const struct site *a = first;
    const struct site *b = second;
    int paths = strcmp(a->line.path, b->line.path);
    return paths ? paths
                 : (int)(2 * a->line.number + a->is_failure) -
                       (int)(2 * b->line.number + b->is_failure);
}

/* Returns whether the loss went unnoticed. */
static bool try_weakening(const struct exploration *options, const struct site *site, int order)
{
    weakened = site;
    weakened_to = order;
    const struct scenario *noticer = search_scenarios(options);
    printf("%-10s%s: %s%s, %s to %s", noticer ? "noticed" : "UNNOTICED", site->line.name,
           site->is_failure ? "failed " : "", atomic_kind_name(site->kind), order_name(site->order),
           order_name(order));
    if (noticer)
        printf("; %s: %.*s", noticer->name, (int)strcspn(machine.failure, ":"), machine.failure);
    putchar('\n');
    fflush(stdout);
    return !noticer;
}

static size_t list_unreached(void)
{
    static uint32_t lines[MOST_SITES];
    size_t unreached = 0;
    for (size_t first = 0, end = 0; first < site_count; first = end) {
        const char *path = sites[first].line.path;
        for (; end < site_count && strcmp(sites[end].line.path, path) == 0; end++)
            lines[end] = sites[end].line.number;
        char *own = *path == '/' ? NULL : format_text("source/%s", path);
        char *found = own ? require_companion(own) : NULL;
        unreached += print_unreached(found ? found : path, lines + first, end - first);
        free(found);
        free(own);
    }
    return unreached;
}

int weaken_orders(const struct exploration *options)
{
    total_weight(options);
    choose_subjects(options);
    machine.adjust_orders = adjust_orders;
    const struct scenario *failing = search_scenarios(options);
    if (failing) {
        report_failure(failing, options);
        die(EXIT_FAILED, "nothing was weakened, since it fails as it is");
    }
    if (site_count == 0 && *options->weaken)
        die(EXIT_USAGE,
            "no scenario reaches an order above relaxed in a file whose path ends in '%s'",
            options->weaken);
    qsort(sites, site_count, sizeof *sites, by_place);
    size_t tried = 0;
    size_t unnoticed = 0;
    for (const struct site *site = sites; site < sites + site_count; site++) {
        int lower[2];
        for (size_t step = 0; step < steps_below(site, lower); step++, tried++)
            unnoticed += try_weakening(options, site, lower[step]);
    }
    size_t unreached = list_unreached();
    printf("%zu of %zu weakenings went unnoticed in %" PRIu64
           " schedules each, and %zu line(s) were not reached.\n%s",
           unnoticed, tried, options->schedules, unreached,
           unnoticed + unreached
               ? "Each such order is stronger than it needs to be, or no scenario covers it.\n"
               : "");
    return EXIT_OK;
}
