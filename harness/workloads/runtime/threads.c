#include "harness/workloads/runtime/runtime.h"

#include <errno.h>
#include <link.h>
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

static int add_thread_locals(struct dl_phdr_info *object, size_t size, void *bytes)
{
    (void)size;
    for (size_t index = 0; index < object->dlpi_phnum; index++)
        *(size_t *)bytes +=
            object->dlpi_phdr[index].p_type == PT_TLS ? object->dlpi_phdr[index].p_memsz : 0;
    return 0;
}

/* glibc takes the thread-local data out of the stack. Only the main thread makes the first call. */
static size_t stack_bytes(void)
{
    static size_t bytes;
    if (bytes == 0) {
        bytes = 256 * KIB;
        dl_iterate_phdr(add_thread_locals, &bytes);
    }
    return bytes;
}

/* An attribute would pin it sooner, but glibc calls realloc for that, which a malloc may lack. */
static void *pin_and_run(void *argument)
{
    struct worker_thread *thread = argument;
    cpu_set_t cpus[8] = {0};
    CPU_SET_S((size_t)thread->cpu, sizeof cpus, cpus);
    if (sched_setaffinity(0, sizeof cpus, cpus) != 0)
        worker_fail("cannot pin a thread to CPU %d: %s", thread->cpu, strerror(errno));
    return thread->routine(thread);
}

void start_thread(struct worker_thread *thread, void *(*routine)(void *), int32_t cpu)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    thread->routine = routine;
    thread->cpu = cpu;
    int status = pthread_attr_setstacksize(&attributes, stack_bytes());
    if (status == 0)
        status =
            pthread_create(&thread->thread, &attributes, cpu < 0 ? routine : pin_and_run, thread);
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
