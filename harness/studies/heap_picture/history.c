/* What drives the heap of a picture: a workload, a recording or a page trace. */
#include "harness/studies/heap_picture/history.h"

#include "harness/common/process.h"
#include "harness/measure/launch.h"
#include "harness/studies/heap_picture/page_map.h"
#include "harness/worker/tasks.h"

#include <inttypes.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

enum { PATIENCE_SECONDS = 1800 };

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
    if (request->choice) {
        alarm(PATIENCE_SECONDS + (unsigned int)request->seconds);
        trace_heap(given->config, request, given->history);
    }
    follow_trace(given->config, request->trace, given->history);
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
