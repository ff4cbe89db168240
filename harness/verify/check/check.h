/* The contracts of the public headers, as checks on any variant. */
#ifndef HARNESS_VERIFY_CHECK_CHECK_H
#define HARNESS_VERIFY_CHECK_CHECK_H

#include "harness/verify/check/fixture.h"
#include "harness/verify/isolate.h"
#include "harness/verify/threads.h"

/* Prints a line for each check of the selected variant, and stops at the first that fails. */
bool check_variant(const struct sl_config *config, enum sl_part part, struct team team);
/* The same for a whole malloc. The library "" is this process's own. */
bool check_malloc(const char *library, const char *name, struct team team);

/* A call on a variant, or several alike. Any list of steps is valid, so that it can be cut down. */
struct step {
    uint32_t kind;
    uint32_t slot;
    uint64_t amount; /* 1 or more */
    uint64_t where;
    uint64_t detail;
};

enum { MOST_SCRIPT_STEPS = 12000 };

/* What one check is given. It has a process to itself, and returns or calls check_fail(). */
struct check {
    const struct sl_config *config;
    void (*run)(const struct check *check);
    const char *library; /* of a whole malloc, which has no config */
    struct team team;
    /* Of one that makes the calls of a script on a new instance, and compares with a model. */
    size_t number;      /* among its scripts */
    struct step *steps; /* with room for MOST_SCRIPT_STEPS */
    size_t count;
};

typedef void check_function(const struct check *check);
typedef void script_writer(struct check *check, uint64_t *random);

check_function central_play, central_check_memory, central_check_handover, central_check_histories,
    central_check_churn, central_check_starved, central_check_unlinking;
check_function pages_play, pages_check_terabyte, pages_check_sharing;
check_function lock_check_alone, lock_check_exclusion, lock_check_waking;
check_function cache_play, cache_check_threads;
check_function release_play, release_check_drain, huge_pages_play, huge_pages_check_threads,
    steal_check_answers;
check_function pacer_play, pacer_check_steady, marker_check_alone, marker_check_threads;
check_function malloc_play, malloc_check_threads, malloc_check_limits;
script_writer malloc_write_script, central_write_script, unlinking_write_script, pages_write_script,
    cache_write_script, release_write_script, huge_pages_write_script, pacer_write_script;

#endif
