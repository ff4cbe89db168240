/*
 * What results say of how they came about. A member has the name of its key in results.json. What a
 * file lacks is NULL for a text, NAN for a double, and 0 for an integer.
 */
#ifndef HARNESS_RESULTS_PROVENANCE_H
#define HARNESS_RESULTS_PROVENANCE_H

#include "harness/common/map.h"
#include "harness/results/fields.h"

struct build {
    const char *version, *commit, *compiler;
};

/* The whole machine, whatever part of it a run may use. */
struct hardware {
    const char *cpu, *cpu_model, *architecture;
    uint32_t cpus, memory_gib;
    const char *nodes;
};

struct machine {
    struct hardware hardware;
    const char *kernel, *governor, *huge_pages;
    double cpu_quota, address_limit; /* 0 for none */
    const char *topology;
};

struct method {
    double seconds, warm_up;
    uint32_t runs, latency_runs;
    uint64_t seed;
    const char *pin, *pair, *shard;
    /* As asked for. Results that have no order have no pairs of runs either. */
    const char *order;
    double precision, budget; /* a share, and seconds; each NAN if it was not given */
    const char *captures;     /* a line of NAME:higher=REGEX or NAME:lower=REGEX for each */
    /* Only of a simulation. `costs` is JSON, which results only compare. */
    const char *topology, *costs, *calibrated_on, *latencies;
    double slowdown;
    bool has_band;
};

/* What an allocator's name meant. */
struct description {
    const char *version, *library, *thp, *checksum;
    const char *configuration; /* every key, as it was in effect; NULL for a peer */
    const char *class_table, *plugin_sources_checksum;
    struct map *others; /* the texts of env:NAME, plugin_N_checksum and needs:FILE */
};

extern const struct field build_fields[], hardware_fields[], machine_fields[], method_fields[],
    description_fields[];

/* A line for each member. */
const char *description_text(const struct description *description);

#endif
