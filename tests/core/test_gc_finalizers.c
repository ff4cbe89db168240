/* Finalizers and weak pointers. */
#include "tests/core/gc_fixture.h"

#include "core/base/os.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <string.h>

enum { MANY = SL_SANITIZED ? 50000 : 1000000 };

#if SL_TSAN
const char *const subjects[] = {"fast", "go1.14", NULL};
#else
const char *const subjects[] = {EACH_BARRIER, NULL};
#endif

static _Atomic uint32_t runs[MANY];

static void count_run(struct sl_mutator *mutator, void *counter)
{
    (void)mutator;
    sl_fetch_add((_Atomic uint32_t *)counter, 1, relaxed);
}

static void begin(const char *keys)
{
    open_heap(keys);
    memset(runs, 0, sizeof runs);
}

static void finalize(void)
{
    sl_gc_collect(self);
    sl_gc_run_finalizers(self);
}

static struct sl_finalizer *add_counting(struct sl_mutator *mutator, void *object, size_t number)
{
    struct sl_finalizer *added = sl_gc_add_finalizer(mutator, object, count_run, &runs[number]);
    REQUIRE(added);
    return added;
}

/* The records go one cycle after their object. */
static void require_empty_heap(void)
{
    memset(roots, 0, 4 * sizeof *roots);
    finalize();
    assert_int_equal(survivors(), 0);
}

TEST(a_finalizer_runs_once_and_only_for_an_unreachable_object_of_any_size)
{
    static const size_t sizes[] = {16, 24, 500, 8192, 32768, 32769, 5 << 20};
    begin("check=on");
    for (size_t kind = 0; kind < 2 * SL_COUNT_OF(sizes); kind++) {
        size_t bytes = sizes[kind / 2];
        char *object = kind % 2 ? sl_gc_alloc_bytes(self, bytes)
                                : sl_gc_alloc_array(self, &pointer_type, bytes / 8);
        roots[0] = object + 3;
        add_counting(self, object + bytes / 8 * 8 - 1, kind);
        add_counting(self, object, kind);
        finalize();
        finalize();
        assert_int_equal(runs[kind], 0);
        roots[0] = NULL;
        finalize();
        assert_int_equal(runs[kind], 2);
        require_empty_heap();
        assert_int_equal(runs[kind], 2);
    }
}

TEST(the_heaps_own_thread_runs_them_unasked)
{
    begin("gc-period-ms=5");
    add_counting(self, sl_gc_alloc(self, &node_type), 0);
    sl_gc_block(self);
    while (sl_load(&runs[0], relaxed) == 0)
        sched_yield();
    sl_gc_unblock(self);
    require_empty_heap();
    assert_int_equal(runs[0], 1);
}

TEST(objects_in_a_ring_are_all_finalized_by_one_cycle)
{
    begin("check=on");
    for (size_t number = 0; number < 100; number++) {
        REQUIRE(prepend(self, &roots[0]));
        add_counting(self, roots[0], number);
        roots[1] = number == 0 ? roots[0] : roots[1];
    }
    sl_gc_write(self, &((struct node *)roots[1])->next, roots[0]);
    roots[0] = roots[1] = NULL;
    finalize();
    for (size_t number = 0; number < 100; number++)
        assert_int_equal(runs[number], 1);
}

/* It collects while it holds its argument, and leaves a new object with a finalizer of its own. */
static void allocate_more(struct sl_mutator *mutator, void *list)
{
    REQUIRE(sl_gc_attach(gc) == mutator);
    void **own = sl_gc_push(mutator, 1);
    for (int count = 0; count < 20000; count++)
        REQUIRE(prepend(mutator, own));
    sl_gc_collect(mutator);
    sl_gc_run_finalizers(mutator);
    sl_store(&runs[0], (uint32_t)(length_of(list) + length_of(*own)), relaxed);
    add_counting(mutator, *own, 1);
    sl_gc_detach(mutator);
}

TEST(a_finalizer_keeps_its_argument_and_may_allocate_and_collect)
{
    begin("check=on,gogc=10");
    for (int count = 0; count < 777; count++)
        REQUIRE(prepend(self, &roots[1]));
    roots[0] = sl_gc_alloc(self, &node_type);
    REQUIRE(sl_gc_add_finalizer(self, roots[0], allocate_more, roots[1]));
    roots[1] = NULL;
    assert_true(survivors() > 777);
    roots[0] = NULL;
    finalize();
    assert_int_equal(runs[0], 20777);
    require_empty_heap();
    assert_int_equal(runs[1], 1);
}

static void run_the_others(struct sl_mutator *mutator, void *counter)
{
    static _Thread_local bool is_inside;
    REQUIRE(!is_inside);
    is_inside = true;
    sl_gc_run_finalizers(mutator);
    count_run(mutator, counter);
    is_inside = false;
}

TEST(finalizers_do_not_nest)
{
    begin("gogc=off");
    for (int count = 0; count < 100; count++)
        REQUIRE(sl_gc_add_finalizer(self, sl_gc_alloc(self, &node_type), run_the_others, &runs[0]));
    finalize();
    assert_int_equal(runs[0], 100);
}

TEST(a_backlog_slows_those_who_add_to_it)
{
    enum { DUE = 70000, MORE = 100 };
    begin("gogc=off");
    stop_workers();
    for (int count = 0; count < DUE; count++)
        add_counting(self, sl_gc_alloc(self, &node_type), 0);
    sl_gc_collect(self);
    uint64_t start_ns = sl_os_now_ns();
    for (int count = 0; count < MORE; count++)
        add_counting(self, sl_gc_alloc(self, &node_type), 0);
    assert_true(sl_os_now_ns() - start_ns >= (uint64_t)MORE * SL_NAP_NS);
    finalize();
    assert_int_equal(runs[0], DUE + MORE);
}

TEST(the_records_of_garbage_do_not_keep_raising_the_goal)
{
    begin("gogc=200");
    for (int count = 0; count < (SL_SANITIZED ? 300000 : 2000000); count++) {
        add_counting(self, sl_gc_alloc(self, &node_type), 0);
        if (count % 1000 == 0)
            sl_gc_run_finalizers(self);
    }
    assert_true(stats_now().cycles >= 2);
    assert_in_range(gc->goal_bytes, 0, 40 * SL_MIB);
}

TEST(a_cancelled_finalizer_never_runs_and_takes_no_memory)
{
    begin("check=on");
    roots[0] = sl_gc_alloc(self, &node_type);
    for (size_t number = 1; number <= 3; number++)
        roots[number] = add_counting(self, roots[0], number);
    assert_true(sl_gc_cancel_finalizer(self, roots[2]));
    assert_false(sl_gc_cancel_finalizer(self, roots[2]));
    uint64_t objects = survivors();
    for (int count = 0; count < 100000; count++)
        REQUIRE(sl_gc_cancel_finalizer(self, add_counting(self, roots[0], 0)));
    assert_int_equal(survivors(), objects);
    roots[0] = NULL;
    sl_gc_collect(self);
    assert_false(sl_gc_cancel_finalizer(self, roots[1]));
    sl_gc_run_finalizers(self);
    assert_memory_equal(runs, ((uint32_t[]){0, 1, 0, 1}), 4 * sizeof *runs);
    require_empty_heap();
}

TEST(a_finalizer_that_could_never_run_is_refused)
{
    begin("check=on");
    char *object = roots[0] = sl_gc_alloc_bytes(self, 100);
    void *const cases[][2] = {{NULL, NULL}, {&gc, NULL}, {object, object}, {object, object + 99}};
    for (size_t index = 0; index < SL_COUNT_OF(cases); index++) {
        errno = 0;
        assert_null(sl_gc_add_finalizer(self, cases[index][0], count_run, cases[index][1]));
        assert_int_equal(errno, EINVAL);
    }
    assert_null(sl_gc_add_finalizer(self, object, NULL, NULL));
    assert_int_equal(survivors(), 1);
}

TEST(both_work_on_a_full_stack_and_fail_cleanly_without_memory)
{
    begin("max-heap=8M");
    sl_gc_push(self, SL_TSAN ? 0 : SL_GC_STACK_SLOTS - 4);
    roots[0] = sl_gc_alloc(self, &node_type);
    uint32_t added = 0;
    while (sl_gc_add_finalizer(self, roots[0], count_run, &runs[0]))
        added++;
    assert_int_equal(errno, ENOMEM);
    sl_gc_pop(self, roots + 4);
    require_empty_heap();
    assert_true(added > 100000);
    assert_int_equal(runs[0], added);
}

static void require_cleared(struct sl_mutator *mutator, void *weak)
{
    sl_store(&runs[0], sl_gc_weak_get(mutator, weak) ? 2 : 1, relaxed);
}

TEST(a_weak_pointer_is_cleared_before_the_finalizer_and_keeps_its_identity)
{
    begin("check=on");
    char *object = roots[0] = sl_gc_alloc_bytes(self, 64);
    roots[1] = sl_gc_weak_make(self, object + 8);
    roots[2] = sl_gc_weak_make(self, object + 8);
    roots[3] = sl_gc_weak_make(self, object);
    REQUIRE(sl_gc_add_finalizer(self, object, require_cleared, roots[1]));
    finalize();
    assert_ptr_equal(sl_gc_weak_get(self, roots[1]), object + 8);
    roots[0] = NULL;
    finalize();
    assert_int_equal(runs[0], 1);
    assert_null(sl_gc_weak_get(self, roots[3]));
    assert_true(sl_gc_weak_equal(roots[1], roots[2]));
    assert_false(sl_gc_weak_equal(roots[1], roots[3]));
    /* A new object at that address is another object. */
    for (int tries = 0; tries < 100000 && roots[0] != object; tries++)
        roots[0] = sl_gc_alloc_bytes(self, 64);
    roots[2] = sl_gc_weak_make(self, roots[0]);
    assert_false(sl_gc_weak_equal(roots[2], roots[3]));
    assert_null(sl_gc_weak_get(self, roots[3]));
    roots[1] = sl_gc_weak_make(self, &gc);
    roots[2] = sl_gc_weak_make(self, NULL);
    finalize();
    assert_ptr_equal(sl_gc_weak_get(self, roots[1]), &gc);
    assert_null(sl_gc_weak_get(self, roots[2]));
    require_empty_heap();
}

TEST(a_load_during_marking_keeps_the_object_and_one_before_the_sweep_does_not)
{
    begin("check=on,gogc=off");
    stop_workers();
    REQUIRE(prepend(self, &roots[0]) && prepend(self, &roots[0]));
    roots[1] = sl_gc_weak_make(self, roots[0]);
    roots[2] = sl_gc_weak_make(self, sl_gc_alloc(self, &node_type));
    roots[0] = NULL;
    sl_cycle_start(sl_gc_thread_of(self), SL_FORCED);
    sl_cycle_mark(sl_gc_thread_of(self), SL_MIB, SL_WORKER);
    roots[0] = sl_gc_weak_get(self, roots[1]);
    finish_marking();
    assert_int_equal(stats_now().freed_objects, 0);
    assert_null(sl_gc_weak_get(self, roots[2]));
    assert_ptr_equal(sl_gc_weak_get(self, roots[1]), roots[0]);
    finalize();
    assert_int_equal(length_of(roots[0]), 2);
}

enum { THREADS = 4, SHARED = 64, TURNS = MANY / 10 / THREADS };
static struct sl_weak *shared[SHARED];

/* Threads take each other's objects out of weak pointers, and hold them for a while. */
static void *use_weakly(void *first_run)
{
    struct sl_mutator *mutator = sl_gc_attach(gc);
    struct node **held = (struct node **)sl_gc_push(mutator, 8);
    uint64_t random = (uintptr_t)first_run;
    for (size_t turn = 0; turn < TURNS; turn++) {
        struct node *node = sl_gc_alloc(mutator, &node_type);
        node->data = (uintptr_t)((_Atomic uint32_t *)first_run + turn);
        held[turn % 8] = node;
        REQUIRE(sl_gc_add_finalizer(mutator, node, count_run, (void *)node->data));
        random = random * 6364136223846793005 + 1;
        /* Some weak pointers stay for many cycles. */
        sl_gc_write(mutator, &shared[sl_lowest_bit(random >> 32) * 2 % SHARED + turn % 2],
                    sl_gc_weak_make(mutator, node));
        const struct sl_weak *weak = sl_gc_read(&shared[random >> 59]);
        held[turn % 8] = weak ? sl_gc_weak_get(mutator, weak) : NULL;
        for (size_t index = 0; index < 8; index++)
            REQUIRE(!held[index] || sl_load((_Atomic uint32_t *)held[index]->data, relaxed) == 0);
        /* Under a sanitizer they allocate too little for the pacer to be sure to start cycles. */
        if (turn % (TURNS / 4) == 0)
            sl_gc_collect(mutator);
    }
    return NULL;
}

TEST(among_threads_no_reachable_object_is_finalized_and_every_other_is)
{
    begin("check=on,gogc=5");
    memset(shared, 0, sizeof shared);
    REQUIRE(sl_gc_add_roots(self, shared, SHARED));
    pthread_t threads[THREADS];
    sl_gc_block(self);
    for (size_t index = 0; index < THREADS; index++)
        REQUIRE(pthread_create(&threads[index], NULL, use_weakly, &runs[index * TURNS]) == 0);
    for (size_t index = 0; index < THREADS; index++)
        pthread_join(threads[index], NULL);
    sl_gc_unblock(self);
    assert_true(stats_now().cycles > 1);
    REQUIRE(sl_gc_remove_roots(self, shared));
    require_empty_heap();
    for (size_t number = 0; number < (size_t)THREADS * TURNS; number++)
        REQUIRE(runs[number] == 1);
}

/* The CPU time of a cycle's two stops, which no other thread takes part in. */
static uint64_t stops_ns(void)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(self);
    sl_sweep_some(thread, UINT64_MAX);
    uint64_t start_ns = sl_os_thread_cpu_ns();
    sl_cycle_start(thread, SL_FORCED);
    uint64_t ns = sl_os_thread_cpu_ns() - start_ns;
    while (!sl_cycle_may_end(gc))
        sl_cycle_mark(thread, SL_MIB, SL_WORKER);
    start_ns = sl_os_thread_cpu_ns();
    sl_cycle_try_to_end(thread, true);
    REQUIRE(!gc->marking);
    return ns + sl_os_thread_cpu_ns() - start_ns;
}

/* A stop that passed each finalizer would take a fair part of the time that adding them takes. */
TEST(a_million_of_them_add_no_work_to_a_stop)
{
    for (int on_one_object = 0; on_one_object < 2; on_one_object++) {
        begin("gogc=off");
        uint64_t start_ns = sl_os_thread_cpu_ns();
        for (size_t number = 0; number < MANY; number++) {
            REQUIRE((on_one_object && roots[0]) || prepend(self, &roots[0]));
            add_counting(self, roots[0], number);
        }
        uint64_t adding_ns = sl_os_thread_cpu_ns() - start_ns;
        stop_workers();
        uint64_t alive_ns = sl_min(stops_ns(), stops_ns());
        roots[0] = NULL;
        stops_ns();
        uint64_t due_ns = sl_min(stops_ns(), stops_ns());
        assert_true(sl_max(alive_ns, due_ns) < adding_ns / 50);
        require_empty_heap();
        for (size_t number = 0; number < MANY; number++)
            REQUIRE(runs[number] == 1);
    }
}
