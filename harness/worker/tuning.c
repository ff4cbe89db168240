/* Whether a peer has taken what tuned=on has set. Each ignores a setting that it does not know. */
#include "harness/worker/tasks.h"

#include "harness/common/process.h"

#include <dlfcn.h>
#include <malloc.h>
#include <stdlib.h>

/* By the kernel's own word on the mapping in which a large block lies. Linux says from 5.0 on. */
bool may_get_huge_pages(void)
{
    char *block = malloc(8 * MIB);
    uintptr_t middle = (uintptr_t)block + 4 * MIB;
    FILE *maps = fopen("/proc/self/smaps", "re");
    bool inside = false;
    bool eligible = true;
    for (char line[PATH_MAX + 256]; maps && fgets(line, sizeof line, maps);) {
        char *end = NULL;
        uintptr_t start = strtoul(line, &end, 16);
        if (*end == '-')
            inside = start <= middle && middle < strtoul(end + 1, NULL, 16);
        else if (inside && strncmp(line, "THPeligible:", 12) == 0)
            eligible = strchr(line, '1') != NULL;
    }
    if (maps)
        fclose(maps);
    free(block);
    return eligible;
}

static bool has_line_with(FILE *lines, const char *first, const char *second)
{
    bool found = false;
    for (char line[512]; lines && fgets(line, sizeof line, lines);)
        found |= strstr(line, first) || strstr(line, second);
    if (lines)
        fclose(lines);
    return found;
}

/* If not, spanlab's own presets lack them too, and the comparison is fair. */
static bool kernel_has_huge_pages(void)
{
    return has_line_with(fopen("/sys/kernel/mm/transparent_hugepage/enabled", "re"), "[always]",
                         "[madvise]");
}

static void require(bool holds, const char *setting)
{
    if (!holds)
        worker_fail("refused: this version ignores %s, which tuned=on sets", setting);
}

/* Through a pointer, since only the newer glibcs have its successor, and those warn of this one. */
static struct mallinfo glibc_usage(void)
{
    return AS_FUNCTION(struct mallinfo(*)(void), dlsym(RTLD_DEFAULT, "mallinfo"))();
}

/* glibc cannot be asked, but what it does shows. A block in the tcache counts as in use. */
static void check_glibc(void)
{
    enum { BLOCKS = 256, BYTES = 1000 };
    void *blocks[BLOCKS];
    int before = glibc_usage().uordblks;
    for (size_t index = 0; index < BLOCKS; index++)
        blocks[index] = malloc(BYTES);
    for (size_t index = 0; index < BLOCKS; index++)
        free(blocks[index]);
    require(glibc_usage().uordblks - before >= (int)(tuned_tcache_count() - 1) * BYTES,
            "tcache_count");
    require(glibc_usage().arena >= (int)(64 * MIB), "top_pad");
    for (size_t index = 0; index < 8; index++)
        blocks[index] = malloc(24 * MIB);
    struct mallinfo grown = glibc_usage();
    for (size_t index = 0; index < 8; index++)
        free(blocks[index]);
    require(grown.hblks == 0, "mmap_threshold");
    require(glibc_usage().arena >= grown.arena, "trim_threshold");
}

/* Each of these values has the size of a pointer. 0 if it is unknown. */
static intptr_t jemalloc_value(const char *name)
{
    typedef int mallctl(const char *, void *, size_t *, void *, size_t);
    intptr_t value = 0;
    AS_FUNCTION(mallctl *, dlsym(RTLD_DEFAULT, "mallctl"))
    (name, &value, &(size_t){sizeof value}, NULL, 0);
    return value;
}

static bool jemalloc_says(const char *name, const char *text)
{
    const char *value = (const char *)jemalloc_value(name);
    return value && strcmp(value, text) == 0;
}

static void check_jemalloc(void)
{
    require(jemalloc_value("opt.dirty_decay_ms") == -1, "dirty_decay_ms");
    require(jemalloc_value("opt.muzzy_decay_ms") == -1, "muzzy_decay_ms");
    require(jemalloc_value("arenas.tcache_max") == 256 * KIB, "lg_tcache_max");
    require(!kernel_has_huge_pages() ||
                (jemalloc_says("opt.thp", "always") && jemalloc_says("opt.metadata_thp", "auto")),
            "thp or metadata_thp");
}

static void check_tcmalloc(void)
{
    void *property = dlsym(RTLD_DEFAULT, "MallocExtension_GetNumericProperty");
    size_t bytes = 0;
    if (property)
        AS_FUNCTION(int (*)(const char *, size_t *), property)
    ("tcmalloc.max_total_thread_cache_bytes", &bytes);
    require(bytes == 256 * MIB, "TCMALLOC_MAX_TOTAL_THREAD_CACHE_BYTES");
    /* Older versions cannot be asked for this one. */
    void *rate = dlsym(RTLD_DEFAULT, "MallocExtension_GetMemoryReleaseRate");
    require(!rate || AS_FUNCTION(double (*)(void), rate)() == 0, "TCMALLOC_RELEASE_RATE");
}

/* The numbers of its options change with its version, but it prints them by name. */
static void check_mimalloc(void)
{
    FILE *options = run_tool(
        (const char *[]){"/bin/sh", "-c", "MIMALLOC_VERBOSE=1 /bin/sh -c 'x=$(:)' 2>&1", NULL},
        NULL, NULL);
    require(has_line_with(options, "'purge_delay': -1", "'allow_decommit': 0"),
            "MIMALLOC_PURGE_DELAY and MIMALLOC_ALLOW_DECOMMIT");
}

void require_tuning(const struct job *job)
{
    static void (*const checks[MALLOC_FAMILIES])(void) = {[FAMILY_GLIBC] = check_glibc,
                                                          [FAMILY_JEMALLOC] = check_jemalloc,
                                                          [FAMILY_TCMALLOC] = check_tcmalloc,
                                                          [FAMILY_MIMALLOC] = check_mimalloc};
    if (checks[job->tuning])
        checks[job->tuning]();
    if (job->huge_pages && kernel_has_huge_pages() && !may_get_huge_pages())
        worker_fail("refused: it gets no huge pages in spite of tuned=on; add thp=system to tune "
                    "it without them");
}
