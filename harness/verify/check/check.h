/* The contracts of the public headers, as checks on any variant. */
#ifndef HARNESS_VERIFY_CHECK_CHECK_H
#define HARNESS_VERIFY_CHECK_CHECK_H

#include "core/base/compiler.h"
#include "core/base/config.h"
#include "core/base/meta.h"

struct subject {
    struct sl_config config;
    uint64_t seed;
    uint32_t threads;
    double seconds; /* for each check that has threads */
};

/* Each prints a line for each of its checks, and stops at the first that fails. */
bool check_central(const struct subject *subject);
bool check_page_heap(const struct subject *subject);
bool check_lock(const struct subject *subject);
bool check_cache(const struct subject *subject);

/* A call on a variant, or several alike. Any list of steps is valid, so that it can be cut down. */
struct step {
    uint32_t kind;
    uint32_t slot;
    uint64_t amount; /* 1 or more */
    uint64_t where;
    uint64_t detail;
};

struct script {
    const struct subject *subject;
    struct step *steps;
    size_t count;
    uint64_t setting; /* the player's */
    /* Makes the calls on a new instance, and fails if a model disagrees. */
    void (*play)(const struct script *script);
};

/* The checks themselves. Each returns, or calls check_fail(). */
void central_play(const struct script *script);
void central_write_script(struct script *script, uint64_t *random, bool huge);
void central_check_memory(const struct subject *subject);
void central_check_handover(const struct subject *subject);
void central_check_histories(const struct subject *subject);
void central_check_churn(const struct subject *subject);
void central_check_starved(const struct subject *subject);
void unlinking_write_script(struct script *script, uint64_t *random);
void unlinking_check_threads(const struct subject *subject);
void pages_play(const struct script *script);
void pages_write_script(struct script *script, uint64_t *random, size_t number);
void pages_check_terabyte(const struct subject *subject);
void pages_check_sharing(const struct subject *subject);
void lock_check_alone(const struct subject *subject);
void lock_check_exclusion(const struct subject *subject);
void lock_check_waking(const struct subject *subject);
void cache_play(const struct script *script);
void cache_write_script(struct script *script, uint64_t *random, size_t number);
void cache_check_threads(const struct subject *subject);

/* One variant by itself. */
struct rig {
    const struct sl_central_ops *central;
    const struct sl_page_heap_ops *pages;
    void *instance;
    struct sl_thread thread;
    _Alignas(SL_CACHE_LINE) struct sl_meta meta;
};

struct rig *rig_open_central(const struct sl_config *config);
struct rig *rig_open_page_heap(const struct sl_config *config);
void rig_close(struct rig *rig);

#endif
