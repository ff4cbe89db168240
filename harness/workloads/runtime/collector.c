#include "harness/workloads/runtime/runtime.h"

#include <dlfcn.h>

struct collector the_collector;

void *boehm_function(const char *name)
{
    void *symbol = dlsym(the_collector.boehm, name);
    if (!symbol)
        worker_fail("Boehm's library has no %s", name);
    return symbol;
}

struct gc_thread gc_thread_attach(struct worker *worker)
{
    struct gc_thread thread = {.worker = worker, .sampled = worker->trial->sampling};
    if (the_collector.gc) {
        thread.mutator = require_object(sl_gc_attach(the_collector.gc));
        return thread;
    }
    void *stack_base[2] = {0};
    if (BOEHM("GC_get_stack_base", int (*)(void *))(stack_base) != 0 ||
        BOEHM("GC_register_my_thread", int (*)(void *))(stack_base) != 0)
        worker_fail("Boehm's collector refused a thread");
    thread.alloc = BOEHM("GC_malloc", void *(*)(size_t));
    thread.alloc_atomic = BOEHM("GC_malloc_atomic", void *(*)(size_t));
    return thread;
}

void **gc_thread_roots(struct gc_thread *thread, size_t count)
{
    if (thread->mutator)
        return sl_gc_push(thread->mutator, count);
    void **slots = worker_scratch(count, sizeof *slots);
    BOEHM("GC_add_roots", void (*)(void *, void *))(slots, slots + count);
    return slots;
}

void gc_thread_ready(struct gc_thread *thread)
{
    if (thread->mutator)
        sl_gc_block(thread->mutator);
    worker_ready(thread->worker);
    if (thread->mutator)
        sl_gc_unblock(thread->mutator);
}

void gc_thread_detach(struct gc_thread *thread)
{
    if (!thread->mutator) {
        BOEHM("GC_unregister_my_thread", int (*)(void))();
        return;
    }
    sl_gc_block(thread->mutator);
    if (pthread_barrier_wait(&the_collector.finish) != 0) {
        struct sl_gc_stats stats;
        sl_gc_unblock(thread->mutator);
        sl_gc_collect(thread->mutator);
        sl_gc_block(thread->mutator);
        sl_gc_stats(the_collector.gc, &stats);
        the_collector.live_bytes = stats.marked_bytes;
    }
    pthread_barrier_wait(&the_collector.finish);
    sl_gc_detach(thread->mutator);
}
