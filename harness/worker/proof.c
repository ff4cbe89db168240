/* Making sure of the allocator before anything is measured on it. */
#include "core/base/text.h"
#include "harness/worker/collectors.h"
#include "harness/worker/counters.h"
#include "harness/worker/serving.h"

#include <stdio.h>
#include <stdlib.h>

/* Each peer has its own way to tell. */
static void ask_version(struct job *job)
{
    const char *version = "unknown";
    void *symbol = dlsym(RTLD_DEFAULT, *job->library ? "sl_version" : "gnu_get_libc_version");
    if (symbol) {
        version = AS_FUNCTION(const char *(*)(void), symbol)();
    } else if ((symbol = dlsym(RTLD_DEFAULT, "tc_version"))) {
        version =
            AS_FUNCTION(const char *(*)(int *, int *, const char **), symbol)(NULL, NULL, NULL);
        job->family = FAMILY_TCMALLOC;
    } else if ((symbol = dlsym(RTLD_DEFAULT, "mallctl"))) {
        typedef int mallctl(const char *, void *, size_t *, void *, size_t);
        AS_FUNCTION(mallctl *, symbol)("version", &version, &(size_t){sizeof(void *)}, NULL, 0);
        /* snmalloc has a mallctl too, which knows no version. */
        job->family = strcmp(version, "unknown") != 0 ? FAMILY_JEMALLOC : FAMILY_UNKNOWN;
    }
    if ((symbol = dlsym(RTLD_DEFAULT, "mi_version")))
        snprintf(job->version, sizeof job->version, "mi_version %d",
                 AS_FUNCTION(int (*)(void), symbol)());
    else
        snprintf(job->version, sizeof job->version, "%s", version);
    job->family = !*job->library ? FAMILY_GLIBC : symbol ? FAMILY_MIMALLOC : job->family;
}

static int list_loaded_file(struct dl_phdr_info *object, size_t bytes, void *context)
{
    (void)bytes;
    struct job *job = context;
    char path[PATH_MAX];
    if (!realpath(*object->dlpi_name ? object->dlpi_name : "/proc/self/exe", path) ||
        strcmp(path, job->library) == 0)
        return 0;
    sl_text_append(job->loaded_files, sizeof job->loaded_files, "%s\n", path);
    return 0;
}

void identify_allocator(struct job *job)
{
    const char *rival = rival_server(job->library);
    job->refused = rival != NULL;
    if (rival)
        worker_fail("it does not serve malloc and free: the calls go to %s", rival);
    if (job->kind == JOB_IDENTIFY && job->runtime == RUNTIME_BOEHM)
        boehm_ask_version(job);
    else if (job->kind == JOB_IDENTIFY)
        ask_version(job);
    if (job->kind == JOB_IDENTIFY)
        dl_iterate_phdr(list_loaded_file, job);
    if (job->kind == JOB_IDENTIFY && job->huge_pages && !may_get_huge_pages())
        snprintf(job->remark, sizeof job->remark,
                 "a block of 8 MiB can get no huge pages in spite of thp=always. The kernel has "
                 "none, or the library declines them or maps by raw system calls");
}

static uint8_t filler_of(size_t index)
{
    return (uint8_t)(index % 251 + 1);
}

static void require_bytes(const void *block, size_t bytes, uint8_t value, const char *problem)
{
    for (size_t offset = 0; offset < bytes; offset++) {
        if (((const volatile uint8_t *)block)[offset] != value)
            worker_fail("damaged data: %s, at byte %zu of %zu", problem, offset, bytes);
    }
}

/* The workloads check a few bytes of each block. This checks every byte, for a moment. */
void self_test_allocator(void)
{
    enum { SLOTS = 2048, ROUNDS = 8 };
    struct slot *slots = worker_scratch(SLOTS, sizeof *slots);
    uint64_t random = 1;
    /* A small library may replace only malloc and free, and the C library cannot resize its blocks.
     */
    bool has_realloc = served_with_malloc("realloc");
    bool has_calloc = served_with_malloc("calloc");
    for (size_t step = 0; step < (size_t)SLOTS * ROUNDS; step++) {
        size_t index = random_below(&random, SLOTS);
        struct slot *slot = &slots[index];
        size_t bytes = random_magnitude(&random, 1, step % 64 ? 2 * KIB : 256 * KIB);
        bool resizing = has_realloc && step % 5 == 1;
        bool zeroing = has_calloc && step % 5 == 2;
        require_bytes(slot->block, slot->bytes, filler_of(index), "a live block was overwritten");
        if (!resizing)
            free(slot->block);
        slot->block = resizing  ? realloc(slot->block, bytes)
                      : zeroing ? calloc(bytes, 1)
                                : malloc(bytes);
        if (!slot->block)
            worker_fail("the allocator returned NULL for %zu bytes", bytes);
        if (bytes >= 8 && (uintptr_t)slot->block % 8 != 0)
            worker_fail("a block of %zu bytes at %p is not aligned", bytes, slot->block);
        if (resizing)
            require_bytes(slot->block, bytes < slot->bytes ? bytes : slot->bytes, filler_of(index),
                          "realloc lost the contents");
        if (zeroing)
            require_bytes(slot->block, bytes, 0, "calloc's block is not zero");
        slot->bytes = bytes;
        memset(slot->block, filler_of(index), bytes);
    }
    the_job->has_own_thread = process_status("Threads:") > 1;
}
