#include "harness/studies/why/profile.h"

#include "harness/common/files.h"
#include "harness/common/process.h"
#include "harness/common/util.h"
#include "harness/report/plot.h"
#include "harness/studies/why/blame.h"

#include <math.h>
#include <stdlib.h>

static void add_share(json_t *table, const char *name, enum part part, const char *kind,
                      double share)
{
    json_t *text = json_text(name);
    char *key = format_text("%d %s %s", part, kind, json_string_value(text));
    json_t *entry = json_object_get(table, key);
    if (!entry)
        json_object_set_new(
            table, key,
            entry = json_pack("{sO ss ss}", "name", text, "part", part_name(part), "kind", kind));
    json_object_set_new(entry, "share", json_real(number_at(entry, "share") + share));
    json_decref(text);
    free(key);
}

static int by_share(const void *first, const void *second)
{
    double shares[2] = {number_at(*(json_t *const *)first, "share"),
                        number_at(*(json_t *const *)second, "share")};
    return (shares[0] < shares[1]) - (shares[0] > shares[1]);
}

/* It frees the table. */
static json_t *ranked(json_t *table)
{
    json_t **entries = new_array(json_object_size(table), sizeof(json_t *));
    size_t count = 0;
    const char *key = NULL;
    json_t *entry = NULL;
    json_object_foreach (table, key, entry)
        entries[count++] = entry;
    qsort(entries, count, sizeof(json_t *), by_share);
    json_t *list = must(json_array());
    for (size_t index = 0; index < count && number_at(entries[index], "share") > 0; index++)
        json_array_append(list, entries[index]);
    free(entries);
    json_decref(table);
    return list;
}

static void save_flame_graph(FILE *folded, const char *stem)
{
    /* Debian ships Brendan Gregg's script with libdevel-nytprof-perl. */
    static const char *const tools[][5] = {
        {"flamegraph.pl", "--countname=microseconds"},
        {"inferno-flamegraph", "--countname=microseconds"},
        {"perl", "/usr/share/perl5/Devel/NYTProf/flamegraph.pl", "--countname=microseconds"},
    };
    char *path = format_text("%s.folded", stem);
    save_copy(folded, path);
    FILE *drawing = NULL;
    for (size_t index = 0; !drawing && index < SL_COUNT_OF(tools); index++)
        drawing = run_tool(tools[index], folded, NULL);
    if (!drawing)
        notice(
            "%s has the stacks, but there is no flamegraph.pl (Debian's libdevel-nytprof-perl) or "
            "inferno-flamegraph to draw them",
            path);
    free(path);
    path = format_text("%s.svg", stem);
    if (drawing) {
        save_copy(drawing, path);
        fclose(drawing);
    }
    free(path);
}

/* A nanosecond's share of the threads' time. Sleep counts only as far as they were not busy. */
static void find_scales(const struct blamer *blamer, const struct samples_taken *taken, double busy,
                        double *running, double *asleep)
{
    double running_ns = taken->unseen_kernel_ns;
    double asleep_ns = 0;
    const char *stack = NULL;
    json_t *times = NULL;
    json_object_foreach (taken->stacks, stack, times) {
        running_ns += number_at(times, "running");
        if (number_at(times, "asleep") > 0 && blame_stack(blamer, stack, NULL).holds_up_program)
            asleep_ns += number_at(times, "asleep");
    }
    *running = busy / fmax(running_ns, 1);
    *asleep = fmin((1 - busy) / fmax(asleep_ns, 1), 1 / taken->thread_ns);
}

struct profile profile_of(const struct allocator *allocator, const struct samples_taken *taken,
                          double busy, const char *stem)
{
    struct blamer blamer = blamer_open(allocator, taken->stacks);
    struct profile profile = {.has_tiers = blamer.is_spanlab};
    double per_running = 0;
    double per_asleep = 0;
    find_scales(&blamer, taken, busy, &per_running, &per_asleep);
    json_t *sites = must(json_object());
    json_t *symbols = must(json_object());
    FILE *folded = scratch_file();
    profile.shares[PART_KERNEL] = taken->unseen_kernel_ns * per_running;
    const char *stack = NULL;
    json_t *times = NULL;
    json_object_foreach (taken->stacks, stack, times) {
        struct blame blame = blame_stack(&blamer, stack, NULL);
        enum part part = blame.in_kernel ? PART_KERNEL : blame.owner;
        double running = number_at(times, "running") * per_running;
        double asleep = blame.holds_up_program ? number_at(times, "asleep") * per_asleep : 0;
        profile.shares[part] += running;
        profile.shares[blame.owner] += asleep;
        add_share(symbols, blame.symbol, part, "", running);
        add_share(symbols, "[asleep]", blame.owner, "", asleep);
        if (*blame.site && blame.owner != PART_PROGRAM)
            add_share(sites, blame.site, blame.owner, blame.site_is_lock ? "lock" : "atomic",
                      running + asleep);
        for (int sleeps = 0; sleeps < 2; sleeps++) {
            double us = (sleeps ? asleep : running) * taken->thread_ns / 1000;
            if (us < 0.5)
                continue;
            blame_stack(&blamer, stack, folded);
            fprintf(folded, "%s %.0f\n", sleeps ? ";[asleep]" : "", us);
        }
    }
    profile.shares[PART_WAITING] = 1;
    for (enum part part = 0; part < PART_WAITING; part++)
        profile.shares[PART_WAITING] = fmax(profile.shares[PART_WAITING] - profile.shares[part], 0);
    profile.sites = ranked(sites);
    profile.symbols = ranked(symbols);
    save_flame_graph(folded, stem);
    fclose(folded);
    blamer_close(&blamer);
    return profile;
}

void profile_close(struct profile *profile)
{
    json_decref(profile->sites);
    json_decref(profile->symbols);
}
