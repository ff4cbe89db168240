/* contract ROW [ARGUMENT] */
#include "tests/malloc/rows.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/mman.h>

const char *row_argument = "";
pthread_barrier_t barrier;
_Atomic bool stopping;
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

struct mappings read_mappings(void)
{
    FILE *maps = fopen("/proc/self/smaps", "r");
    struct mappings mappings = {0};
    size_t rss_kib = 0;
    REQUIRE(maps);
    for (char line[PATH_MAX]; fgets(line, sizeof line, maps);) {
        char *rest = NULL;
        size_t start = strtoul(line, &rest, 16);
        if (*rest == '-') {
            size_t end = strtoul(rest + 1, &rest, 16);
            mappings.count++;
            mappings.readable_bytes += rest[1] == 'r' ? end - start : 0;
        } else if (strncmp(line, "Rss:", 4) == 0) {
            rss_kib = strtoul(line + 4, NULL, 10);
        } else if (strncmp(line, "VmFlags:", 8) == 0 && strstr(line, " hg")) {
            mappings.huge_advised_rss_bytes += rss_kib * SL_KIB;
        }
    }
    fclose(maps);
    REQUIRE(mappings.count > 0);
    return mappings;
}

size_t cpu_count(void)
{
    cpu_set_t cpus;
    return sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? (size_t)CPU_COUNT(&cpus) : CPU_SETSIZE;
}

struct sl_stats heap_stats(void)
{
    struct sl_stats stats;
    REQUIRE(LOOK_UP(RTLD_DEFAULT, sl_malloc_heap));
    LOOK_UP(RTLD_DEFAULT, sl_heap_stats)(LOOK_UP(RTLD_DEFAULT, sl_malloc_heap)(), &stats);
    return stats;
}

void restart(void)
{
    execv("/proc/self/exe", (char *[]){"contract", row_name, "again", last_argument, NULL});
    unmet(__FILE__, __LINE__, "execv succeeds");
}

void require_success(pid_t child)
{
    int status = -1;
    REQUIRE(child > 0 && waitpid(child, &status, 0) == child);
    REQUIRE(status == 0);
}

void run_in_child(void *(*routine)(void *), void *argument)
{
    pid_t child = fork();
    if (child == 0) {
        alarm(60);
        routine(argument);
        exit(0);
    }
    require_success(child);
}

void run_on_stacks(size_t count, size_t stack_bytes, void *(*routine)(void *))
{
    pthread_attr_t usual;
    pthread_attr_t small;
    REQUIRE(pthread_getattr_default_np(&usual) == 0 && pthread_attr_init(&small) == 0);
    REQUIRE(pthread_attr_setstacksize(&small, stack_bytes) == 0);
    REQUIRE(pthread_setattr_default_np(&small) == 0);
    run_in_threads(count, routine);
    REQUIRE(pthread_setattr_default_np(&usual) == 0);
}

void **new_table(size_t count)
{
    void **table = mmap(NULL, count * sizeof *table, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    REQUIRE(table != MAP_FAILED);
    return table;
}

void *written(size_t bytes)
{
    void *block = malloc(bytes);
    REQUIRE(block);
    return memset(block, 0xa5, bytes);
}

void fill_table(void **table, size_t count, size_t bytes)
{
    for (size_t index = 0; index < count; index++)
        table[index] = written(bytes);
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
    REQUIRE(count > 1);
    row_name = arguments[1];
    last_argument = arguments[count - 1];
    row_argument = count > 2 && arguments[2][0] != '-' ? arguments[2] : "";

    /* Too short to count as a size that the program has freed before. */
    void *block = malloc(100 * SL_KIB);
    REQUIRE(heap_stats().live_bytes >= 100 * SL_KIB);
    free(block);

    char symbol[64];
    snprintf(symbol, sizeof symbol, "row_%s", row_name);
    for (char *dash = symbol; (dash = strchr(dash, '-'));)
        *dash = '_';
    void (*row)(void) = (void (*)(void))dlsym(RTLD_DEFAULT, symbol);
    REQUIRE(row);
    row();
    return 0;
}
