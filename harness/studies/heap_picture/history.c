/* What drives the heap of a picture: a workload, a recording or a page trace. */
#include "harness/studies/heap_picture/history.h"

#include "harness/common/process.h"
#include "harness/measure/launch.h"
#include "harness/recordings/recording.h"
#include "harness/studies/heap_picture/page_map.h"
#include "harness/studies/heap_picture/traced_heap.h"
#include "harness/worker/tasks.h"

#include <inttypes.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

enum { PATIENCE_SECONDS = 1800 };

static pthread_key_t cache_key;

static struct sl_cache *own_cache(void)
{
    struct sl_cache *cache = pthread_getspecific(cache_key);
    if (!cache)
        pthread_setspecific(cache_key, cache = traced_new_cache());
    return cache;
}

static void *workload_realloc(void *block, size_t bytes)
{
    return traced_resize(own_cache(), block, 1, bytes);
}

static void *workload_malloc(size_t bytes)
{
    return workload_realloc(NULL, bytes);
}

static void workload_free(void *block)
{
    traced_free(own_cache(), block);
}

/* In the recorded order, from one thread, with a cache for each recorded thread. */
static void replay(const char *path)
{
    struct recording_reader *reader = recording_open(path);
    g_autofree struct sl_cache **caches = NULL;
    g_autofree void **blocks = NULL;
    size_t cache_capacity = 0;
    size_t block_capacity = 0;
    for (struct event event; recording_read(reader, &event);) {
        caches = reserve(caches, &cache_capacity, event.thread, sizeof(struct sl_cache *));
        caches[event.thread] = caches[event.thread] ? caches[event.thread] : traced_new_cache();
        if (event.kind == STEP_THREAD_END) {
            traced_end_cache(caches[event.thread]);
            continue;
        }
        blocks = reserve(blocks, &block_capacity, event.slot, sizeof *blocks);
        void **block = &blocks[event.slot];
        if (event.kind == STEP_FREE)
            traced_free(caches[event.thread], *block);
        else
            *block = traced_resize(
                caches[event.thread], event.kind == STEP_REALLOC ? *block : NULL,
                (size_t)1 << (event.kind == STEP_ALIGNED ? event.alignment_shift : 0), event.bytes);
    }
}

static void follow_trace(const struct sl_config *config, struct page_trace trace,
                         struct heap_history *history)
{
    page_trace_replay(&trace, config, NULL);
    for (const struct page_operation *operation = trace.operations;
         operation < trace.operations + trace.count; operation++) {
        if (operation->verb == PAGE_GROW)
            page_map_grow(operation->run);
        else if (operation->verb == PAGE_ALLOC)
            page_map_mark(operation->run, STATE_LIVE);
        else
            page_map_mark(trace.operations[operation->allocation].run, STATE_IDLE);
        if (page_map_step())
            page_map_snapshot();
    }
    page_map_finish(history);
}

struct drive {
    const struct sl_config *config;
    const struct history_request *request;
    struct heap_history *history;
};

static void drive(const void *argument)
{
    const struct drive *given = argument;
    const struct history_request *request = given->request;
    if (!request->choice) {
        follow_trace(given->config, request->trace, given->history);
        return;
    }
    alarm(PATIENCE_SECONDS + (unsigned int)request->seconds);
    traced_begin(given->config, request->most_calls, given->history);
    if (request->choice->workload->kind == WORKLOAD_REPLAY) {
        replay(request->choice->text);
    } else {
        pthread_key_create(&cache_key, traced_end_cache);
        run_trial_on(request->choice,
                     (struct calls){workload_malloc, workload_free, workload_realloc});
    }
    traced_end();
}

bool take_history(const struct sl_config *config, const struct history_request *request,
                  struct heap_history *history)
{
    if (request->trace.grown_pages > MOST_MAPPED_PAGES)
        die(EXIT_USAGE,
            "the trace grows the heap by %" PRIu64 " pages, and the limit of a picture is %" PRIu64,
            request->trace.grown_pages, MOST_MAPPED_PAGES);
    struct heap_history *shared =
        mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    must(shared == MAP_FAILED ? NULL : shared);
    struct job *job = job_begin(JOB_SAMPLED);
    job->threads = request->threads;
    job->seconds = request->seconds;
    job->seed = request->seed;
    for (uint32_t index = 0; index < job->threads; index++)
        job->cpus[index] = NO_CPU;
    job_adopt(job);
    int status =
        process_wait(process_fork(drive, &(struct drive){config, request, shared}, SIGKILL));
    *history = *shared;
    munmap(shared, sizeof *shared);
    if (WIFSIGNALED(status))
        snprintf(history->error, sizeof history->error, "%s: %s",
                 WTERMSIG(status) == SIGALRM ? "hung" : "crashed", strsignal(WTERMSIG(status)));
    else if (status != 0)
        snprintf(history->error, sizeof history->error, "%s",
                 *job->error ? job->error : "it ended early");
    return status == 0;
}
