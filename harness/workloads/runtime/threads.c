#include "harness/workloads/runtime/runtime.h"

#include <sched.h>
#include <sys/mman.h>

void *worker_scratch(size_t count, size_t bytes)
{
    size_t total = count * bytes + 1;
    void *memory = mmap(NULL, total, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        worker_fail("no memory for the workload's own %zu bytes", total);
    return memory;
}

void worker_ready(struct worker *worker)
{
    note_ready(worker);
    sl_fetch_sub(&worker->trial->unready, 1, relaxed);
    pthread_barrier_wait(&worker->trial->start);
    uint64_t unset = 0;
    sl_cas(&worker->trial->first_start_ns, &unset, now_ns(), relaxed, relaxed);
}

static void *run_loop(void *argument)
{
    struct worker_thread *thread = argument;
    thread->loop(thread->worker);
    return NULL;
}

void start_thread(struct worker_thread *thread, void *(*routine)(void *), int32_t cpu)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    int status = pthread_attr_setstacksize(&attributes, 256 * KIB);
    if (cpu >= 0) {
        cpu_set_t cpus[8] = {0};
        CPU_SET_S((size_t)cpu, sizeof cpus, cpus);
        status = pthread_attr_setaffinity_np(&attributes, sizeof cpus, cpus);
    }
    if (status == 0)
        status = pthread_create(&thread->thread, &attributes, routine, thread);
    if (status != 0)
        worker_fail("cannot start a thread: %s", strerror(status));
    pthread_attr_destroy(&attributes);
}

void worker_in_new_thread(struct worker *worker, void (*loop)(struct worker *))
{
    struct worker_thread thread = {.worker = worker, .loop = loop};
    start_thread(&thread, run_loop, -1);
    pthread_join(thread.thread, NULL);
}

void worker_wait(uint32_t *turns)
{
    sl_wait_turn(turns);
}

uint64_t worker_now_ns(void)
{
    return now_ns();
}

void worker_yield(void)
{
    sched_yield();
}
