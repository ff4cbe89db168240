/* Making sure of the allocator before anything is measured on it. */
#include "harness/worker/serving.h"
#include "harness/worker/tasks.h"

#include <stdio.h>
#include <stdlib.h>

static bool find_function(const char *name, void *function)
{
    void *symbol = dlsym(RTLD_DEFAULT, name);
    memcpy(function, &symbol, sizeof symbol);
    return symbol != NULL;
}

/* Each peer has its own way to tell. */
static void ask_version(struct job *job)
{
    const char *(*text_version)(void) = NULL;
    const char *(*tc_version)(int *, int *, const char **) = NULL;
    int (*mallctl)(const char *, void *, size_t *, void *, size_t) = NULL;
    int (*mi_version)(void) = NULL;
    const char *version = "unknown";
    size_t bytes = sizeof version;
    if (find_function(*job->library ? "sl_version" : "gnu_get_libc_version", &text_version))
        version = text_version();
    else if (find_function("tc_version", &tc_version))
        version = tc_version(NULL, NULL, NULL);
    else if (find_function("mallctl", &mallctl))
        mallctl("version", &version, &bytes, NULL, 0);
    if (find_function("mi_version", &mi_version))
        snprintf(job->version, sizeof job->version, "mi_version %d", mi_version());
    else
        snprintf(job->version, sizeof job->version, "%s", version);
}

void identify_allocator(struct job *job)
{
    const char *rival = rival_server(job->library);
    job->refused = rival != NULL;
    if (rival)
        worker_fail("it does not serve malloc and free: the calls go to %s", rival);
    if (job->kind == JOB_IDENTIFY)
        ask_version(job);
}

static uint8_t filler_of(size_t index)
{
    return (uint8_t)(index % 251 + 1);
}

/* The workloads check a few bytes of each block. This checks every byte, for a moment. */
void self_test_allocator(void)
{
    enum { SLOTS = 2048, ROUNDS = 8 };
    struct slot *slots = worker_scratch(SLOTS, sizeof *slots);
    uint64_t random = 1;
    for (size_t step = 0; step < (size_t)SLOTS * ROUNDS; step++) {
        size_t index = random_below(&random, SLOTS);
        struct slot *slot = &slots[index];
        for (size_t offset = 0; offset < slot->bytes; offset++) {
            if (((volatile uint8_t *)slot->block)[offset] != filler_of(index))
                worker_fail("damaged data: a live block of %zu bytes was overwritten at byte %zu; "
                            "do its blocks overlap?",
                            slot->bytes, offset);
        }
        free(slot->block);
        slot->bytes = random_magnitude(&random, 1, step % 64 ? 2 * KIB : 256 * KIB);
        slot->block = malloc(slot->bytes);
        if (!slot->block)
            worker_fail("the allocator returned NULL for %zu bytes", slot->bytes);
        if (slot->bytes >= 8 && (uintptr_t)slot->block % 8 != 0)
            worker_fail("a block of %zu bytes at %p is not aligned", slot->bytes, slot->block);
        memset(slot->block, filler_of(index), slot->bytes);
    }
}
