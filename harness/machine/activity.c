#include "harness/machine/activity.h"

#include "harness/common/files.h"
#include "harness/common/ping_pong.h"
#include "harness/machine/topology.h"

#include <math.h>
#include <sched.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* An interrupt spoils one. */
enum { PROBES = 2 };

static bool has_runnable_thread(const char *process)
{
    g_autofree char *folder = g_strdup_printf("/proc/%s/task", process);
    g_autoptr(GDir) threads = g_dir_open(folder, 0, NULL);
    for (const char *thread = NULL; threads && (thread = g_dir_read_name(threads));) {
        g_autofree char *path = g_strdup_printf("%s/%s/stat", folder, thread);
        g_autofree char *line = read_first_line(path, "");
        /* The state follows the name, which may have brackets of its own. */
        if (strrchr(line, ')') && g_str_has_prefix(strrchr(line, ')'), ") R"))
            return true;
    }
    return false;
}

bool group_is_runnable(pid_t group)
{
    g_autoptr(GDir) processes = g_dir_open("/proc", 0, NULL);
    for (const char *name = NULL; processes && (name = g_dir_read_name(processes));) {
        pid_t process = (pid_t)strtol(name, NULL, 10);
        if (process > 0 && getpgid(process) == group && has_runnable_thread(name))
            return true;
    }
    return false;
}

struct player {
    _Atomic uint32_t *ball;
    uint32_t side;
    double ns; /* its own thread's, until that is joined */
    pthread_t thread;
};

static void *play(void *argument)
{
    struct player *player = argument;
    player->ns = INFINITY;
    for (int probe = 0; probe < PROBES && player->ns > 0; probe++)
        player->ns = fmin(player->ns, ping_pong(player->ball, player->side, PING_PONG_PATIENCE));
    return NULL;
}

/* On that CPU, unless it is negative. */
static pthread_t start_on(int32_t cpu, void *(*routine)(void *), void *argument)
{
    cpu_set_t cpus[MOST_MACHINE_CPUS / CPU_SETSIZE] = {0};
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    if (cpu >= 0) {
        CPU_SET_S((size_t)cpu, sizeof cpus, cpus);
        pthread_attr_setaffinity_np(&attributes, sizeof cpus, cpus);
    }
    pthread_t thread;
    int cause = pthread_create(&thread, &attributes, routine, argument);
    if (cause != 0)
        die(EXIT_FAILED, "cannot start a thread: %s", strerror(cause));
    pthread_attr_destroy(&attributes);
    return thread;
}

double probe_transfer(int32_t first_cpu, int32_t second_cpu)
{
    _Alignas(2 * SL_CACHE_LINE) _Atomic uint32_t ball[2 * SL_CACHE_LINE / sizeof(uint32_t)] = {0};
    struct player players[] = {{ball, .side = 0}, {ball, .side = 1}};
    for (size_t side = 0; side < 2; side++)
        players[side].thread = start_on(side ? second_cpu : first_cpu, play, &players[side]);
    for (size_t side = 0; side < 2; side++)
        pthread_join(players[side].thread, NULL);
    return players[0].ns;
}

/* Independent loads, adds and stores, which fill a core as an allocator's fast path does. */
__attribute__((aligned(64))) static void *keep_busy(void *answer)
{
    enum { WORDS = 512, PASSES = 200 };
    volatile uint64_t words[WORDS] = {0};
    double *ns = answer;
    for (int probe = 0; probe < PROBES; probe++) {
        uint64_t start_ns = now_ns();
        for (int pass = 0; pass < PASSES; pass++) {
#pragma GCC unroll 16
            for (size_t index = 0; index < WORDS; index++)
                words[index] += index;
        }
        *ns = fmin(*ns, (double)(now_ns() - start_ns) / PASSES);
    }
    return NULL;
}

double probe_pace(int32_t cpu)
{
    double ns = INFINITY;
    pthread_join(start_on(cpu, keep_busy, &ns), NULL);
    return ns;
}

void warm_free_memory(size_t bytes)
{
    volatile char *memory =
        mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        return;
    madvise((void *)memory, bytes, MADV_HUGEPAGE);
    for (size_t offset = 0; offset < bytes; offset += 4096)
        memory[offset] = 1;
    munmap((void *)memory, bytes);
}
