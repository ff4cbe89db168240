/* contract ROW [ARGUMENT] */
#include "tests/malloc/rows.h"

#include <spanlab/spanlab.h>

#include <dlfcn.h>
#include <fcntl.h>
#include <sched.h>
#include <sys/mman.h>

const char *row_argument = "";
static char *row_name;
static char *last_argument; /* it may be for the fake kernel */

size_t rss_bytes(void)
{
    char text[100] = "";
    int file = open("/proc/self/statm", O_RDONLY);
    REQUIRE(read(file, text, sizeof text - 1) > 0);
    close(file);
    return strtoul(strchr(text, ' '), NULL, 10) * (size_t)sysconf(_SC_PAGESIZE);
}

size_t mapping_count(void)
{
    FILE *maps = fopen("/proc/self/maps", "r");
    size_t lines = 0;
    REQUIRE(maps);
    for (int letter = 0; (letter = fgetc(maps)) != EOF;)
        lines += letter == '\n';
    fclose(maps);
    return lines;
}

size_t cpu_count(void)
{
    cpu_set_t cpus;
    return sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? (size_t)CPU_COUNT(&cpus) : CPU_SETSIZE;
}

static struct sl_heap *malloc_heap(void)
{
    struct sl_heap *(*heap)(void) =
        (struct sl_heap * (*)(void)) dlsym(RTLD_DEFAULT, "sl_malloc_heap");
    REQUIRE(heap);
    return heap();
}

struct sl_stats heap_stats(void)
{
    void (*get)(const struct sl_heap *, struct sl_stats *) =
        (void (*)(const struct sl_heap *, struct sl_stats *))dlsym(RTLD_DEFAULT, "sl_heap_stats");
    struct sl_stats stats;
    REQUIRE(get);
    get(malloc_heap(), &stats);
    return stats;
}

bool heap_is_sound(void)
{
    bool (*audit)(struct sl_heap *, struct sl_error *) =
        (bool (*)(struct sl_heap *, struct sl_error *))dlsym(RTLD_DEFAULT, "sl_heap_audit");
    REQUIRE(audit);
    return audit(malloc_heap(), NULL);
}

void restart(const char *variable, const char *value)
{
    if (variable)
        setenv(variable, value, 1);
    execv("/proc/self/exe", (char *[]){"contract", row_name, "again", last_argument, NULL});
    unmet(__FILE__, __LINE__, "execv succeeds");
}

void require_success(pid_t child)
{
    int status = -1;
    REQUIRE(child > 0 && waitpid(child, &status, 0) == child);
    REQUIRE(status == 0);
}

void **new_table(size_t count)
{
    void **table = mmap(NULL, count * sizeof *table, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    REQUIRE(table != MAP_FAILED);
    return table;
}

void fill_table(void **table, size_t count, size_t bytes)
{
    for (size_t index = 0; index < count; index++) {
        table[index] = malloc(bytes);
        REQUIRE(table[index]);
        memset(table[index], 0xa5, bytes);
    }
}

void shuffle_table(void **table, size_t count)
{
    for (uint64_t random = 1; count > 1; count--) {
        void **other = &table[random_below(&random, count)];
        void *block = *other;
        *other = table[count - 1];
        table[count - 1] = block;
    }
}

void free_table(void **table, size_t count, size_t kept)
{
    for (size_t index = 0; index < count; index++) {
        if (kept == 0 || index % kept != 0) {
            free(table[index]);
            table[index] = NULL;
        }
    }
}

void exercise(uint64_t *random, int blocks)
{
    void *held[256];
    size_t sizes[256];
    for (; blocks > 0; blocks -= 256) {
        size_t most = random_below(random, 8) ? 4 * SL_KIB : 256 * SL_KIB;
        for (int index = 0; index < 256; index++) {
            sizes[index] = random_magnitude(random, 1, most);
            held[index] = malloc(sizes[index]);
            REQUIRE(held[index]);
            sizes[index] = sizes[index] < 512 ? sizes[index] : 512;
            memset(held[index], index, sizes[index]);
        }
        for (int step = 0; step < 256; step++) {
            int index = step * 37 % 256;
            REQUIRE(all_bytes_are(held[index], sizes[index], index));
            free(held[index]);
        }
    }
}

int main(int count, char **arguments)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } rows[] = {
        {"fork", row_fork},
        {"late-destructors", row_late_destructors},
        {"early-calls", row_early_calls},
        {"dlopen", row_dlopen},
        {"alignment", row_alignment},
        {"impossible-sizes", row_impossible_sizes},
        {"growing-buffer", row_growing_buffer},
        {"errno", row_errno},
        {"address-limit", row_address_limit},
        {"limit-together", row_limit_together},
        {"many-holes", row_many_holes},
        {"peak", row_peak},
        {"trim", row_trim},
        {"sleeping-owner", row_sleeping_owner},
        {"size-shift", row_size_shift},
        {"idle-threads", row_idle_threads},
        {"large-calloc", row_large_calloc},
        {"page-size", row_page_size},
        {"sandbox", row_sandbox},
        {"priorities", row_priorities},
        {"metadata-share", row_metadata_share},
        {"soak", row_soak},
        {"sleeping-pool", row_sleeping_pool},
        {"huge-free", row_huge_free},
        {"sparse-blocks", row_sparse_blocks},
        {"sparse-mixtures", row_sparse_mixtures},
        {"idle-ends", row_idle_ends},
        {"huge-pages-always", row_huge_pages_always},
        {"large-realloc", row_large_realloc},
        {"cache-sets", row_cache_sets},
        {"statistics", row_statistics},
        {"options", row_options},
        {"other-names", row_other_names},
        {"empty-addresses", row_empty_addresses},
        {"seccomp", row_seccomp},
        {"cancel", row_cancel},
        {"atfork", row_atfork},
        {"own-rcu", row_own_rcu},
        {"last-thread", row_last_thread},
        {"handlers", row_handlers},
#if defined(__x86_64__)
        {"every-instruction", row_every_instruction},
#endif
    };
    REQUIRE(count > 1);
    row_name = arguments[1];
    last_argument = arguments[count - 1];
    row_argument = count > 2 && arguments[2][0] != '-' ? arguments[2] : "";
    /* With ANY_MALLOC set, the rows that need no statistics can be tried on other allocators. */
    if (!getenv("ANY_MALLOC")) {
        void *block = malloc(SL_MIB);
        REQUIRE(heap_stats().live_bytes >= SL_MIB);
        free(block);
    }
    for (size_t index = 0; index < SL_COUNT_OF(rows); index++) {
        if (strcmp(rows[index].name, row_name) == 0) {
            rows[index].run();
            return 0;
        }
    }
    unmet(__FILE__, __LINE__, "the row exists");
}
