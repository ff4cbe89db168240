#include "harness/studies/why/blame.h"

#include "harness/common/files.h"
#include "harness/common/output.h"
#include "harness/common/process.h"

#include <math.h>
#include <string.h>

static void add_share(GArray *spots, struct hot_spot added)
{
    added.name = pool_text(added.name);
    for (size_t index = 0; index < spots->len; index++) {
        struct hot_spot *spot = &g_array_index(spots, struct hot_spot, index);
        if (spot->name == added.name && spot->part == added.part &&
            strcmp(spot->kind, added.kind) == 0) {
            spot->share += added.share;
            return;
        }
    }
    g_array_append_val(spots, added);
}

static int by_share(const void *first, const void *second)
{
    const struct hot_spot *spots[2] = {first, second};
    return (spots[0]->share < spots[1]->share) - (spots[0]->share > spots[1]->share);
}

static void save_flame_graph(FILE *folded, const char *stem)
{
    /* Debian ships Brendan Gregg's script with libdevel-nytprof-perl. */
    static const char *const tools[][5] = {
        {"flamegraph.pl", "--countname=microseconds"},
        {"inferno-flamegraph", "--countname=microseconds"},
        {"perl", "/usr/share/perl5/Devel/NYTProf/flamegraph.pl", "--countname=microseconds"},
    };
    const char *path = pool_format("%s.folded", stem);
    output_copy(folded, path);
    FILE *drawing = NULL;
    for (size_t index = 0; !drawing && index < SL_COUNT_OF(tools); index++)
        drawing = run_tool(tools[index], folded, NULL);
    if (drawing) {
        output_copy(drawing, pool_format("%s.svg", stem));
        fclose(drawing);
    } else {
        notice("%s has the stacks, but there is no flamegraph.pl (Debian's libdevel-nytprof-perl) "
               "or inferno-flamegraph to draw them",
               path);
    }
}

static void add_stack(struct profile *profile, const struct blame *blame, double running,
                      double asleep)
{
    enum part part = blame->in_kernel ? PART_KERNEL : blame->owner;
    const char *leaf = strrchr(blame->functions, ';');
    profile->shares[part] += running;
    profile->shares[blame->owner] += asleep;
    add_share(profile->symbols,
              (struct hot_spot){leaf ? leaf + 1 : blame->functions, "", part, running});
    add_share(profile->symbols, (struct hot_spot){"[asleep]", "", blame->owner, asleep});
    if (blame->site && blame->owner != PART_PROGRAM)
        add_share(profile->sites,
                  (struct hot_spot){blame->site, blame->site_is_lock ? "lock at " : "atomic at ",
                                    blame->owner, running + asleep});
}

/* Otherwise every tier would get 0, and the program all of the time. */
static void require_placed(const struct allocator *allocator, const struct samples_taken *taken,
                           const struct blame *blames)
{
    size_t inside = 0;
    size_t placed = 0;
    size_t blind = 0;
    EACH (const struct stack, stack, taken->stacks) {
        inside += is_in_allocator(allocator, stack);
        placed += blames++->owner != PART_PROGRAM;
        blind += stack->frames->len == 0;
    }
    if (placed == 0 && inside > 0)
        die(EXIT_FAILED,
            "none of the %zu samples in %s can be placed in a tier: %s has no debugging "
            "information "
            "that libdw can read. Build it with -g, and do not strip it",
            inside, allocator->name, allocator->library);
    if (blind > taken->stacks->len / 2)
        die(EXIT_FAILED,
            "most samples of %s cannot be placed: the kernel has not told what was mapped",
            allocator->name);
}

struct profile profile_of(const struct allocator *allocator, const struct samples_taken *taken,
                          double busy, const char *stem)
{
    struct blamer blamer = blamer_for(allocator, taken);
    struct blame *blames = pool_alloc(taken->stacks->len, sizeof *blames);
    double running_ns = taken->unseen_kernel_ns;
    double asleep_ns = 0;
    struct blame *blame = blames;
    EACH (const struct stack, stack, taken->stacks) {
        *blame = blame_stack(&blamer, stack);
        running_ns += stack->running_ns;
        asleep_ns += blame->holds_up_program ? stack->asleep_ns : 0;
        blame++;
    }
    require_placed(allocator, taken, blames);
    /* A nanosecond's share of the threads' time. Sleep counts only as far as they were not busy. */
    double per_running = busy / fmax(running_ns, 1);
    double per_asleep = fmin((1 - busy) / fmax(asleep_ns, 1), 1 / taken->thread_ns);

    struct profile profile = {.shares[PART_KERNEL] = taken->unseen_kernel_ns * per_running,
                              .has_tiers = blamer.is_spanlab,
                              .sites = pool_array(sizeof(struct hot_spot)),
                              .symbols = pool_array(sizeof(struct hot_spot))};
    FILE *folded = scratch_file();
    blame = blames;
    EACH (const struct stack, stack, taken->stacks) {
        double shares[2] = {stack->running_ns * per_running,
                            blame->holds_up_program ? stack->asleep_ns * per_asleep : 0};
        add_stack(&profile, blame, shares[0], shares[1]);
        for (int sleeps = 0; sleeps < 2; sleeps++) {
            double us = shares[sleeps] * taken->thread_ns / 1000;
            if (us >= 0.5)
                fprintf(folded, "%s%s %.0f\n", blame->functions, sleeps ? ";[asleep]" : "", us);
        }
        blame++;
    }
    profile.shares[PART_WAITING] = 1;
    for (enum part part = 0; part < PART_WAITING; part++)
        profile.shares[PART_WAITING] = fmax(profile.shares[PART_WAITING] - profile.shares[part], 0);
    g_array_sort(profile.sites, by_share);
    g_array_sort(profile.symbols, by_share);
    save_flame_graph(folded, stem);
    fclose(folded);
    return profile;
}
