/* What a runtime does to a collected heap: callbacks, odd pointers, atomics, copies and handles. */
#include "core/gc/roots/roots.h"
#include "core/gc/world/world.h"
#include "harness/common/process.h"
#include "tests/core/gc_fixture.h"

#include <sys/wait.h>

#include <errno.h>

const char *const subjects[] = {EACH_BARRIER, NULL};

static bool is_running(void)
{
    return sl_is_running(sl_gc_thread_of(self));
}

TEST(attaches_nest_also_in_a_blocked_thread)
{
    enum { LEVELS = 1000 };
    open_heap("check=on");
    assert_true(prepend(self, &roots[0]));
    for (int level = 0; level < LEVELS; level++) {
        if (level % 3 == 0)
            sl_gc_block(self);
        assert_true(sl_gc_attach(gc) == self && is_running());
        assert_true(prepend(self, sl_gc_push(self, 1)));
    }
    for (int level = LEVELS - 1; level >= 0; level--) {
        if (level % 100 == 0)
            assert_int_equal(survivors(), 2 + level);
        if (level % 2 == 0)
            sl_gc_block(self);
        sl_gc_detach(self);
        assert_int_equal(is_running(), level % 3 != 0);
        sl_gc_unblock(self);
    }
    assert_true(survivors() == 1 && self->top == roots + 4);
}

TEST(blocking_for_a_moment_and_inner_attaches_are_safepoints)
{
    open_heap("gogc=off,barrier=hybrid");
    stop_workers();
    struct sl_gc_thread *thread = sl_gc_thread_of(self);
    for (int call = 0; call < 3; call++) {
        if (call == 2)
            sl_gc_attach(gc);
        sl_cycle_start(thread, SL_FORCED);
        sl_request_safepoint(thread);
        if (call == 0) {
            sl_gc_block(self);
            sl_gc_unblock(self);
        } else if (call == 1) {
            sl_gc_attach(gc);
        } else {
            sl_gc_detach(self);
        }
        assert_true(!self->safepoint_requested && thread->scanned_cycle == gc->cycles);
        finish_marking();
    }
    sl_gc_destroy(gc);
    fixture_closer = NULL;
}

static void *ask_for_the_mutator_often(void *unused)
{
    void **list = sl_gc_push(sl_gc_attach(gc), 1);
    for (int call = 0; call < 2 * SL_NESTING_RECORDS; call++)
        REQUIRE(sl_gc_attach(gc)->top == list + 1);
    REQUIRE(prepend(sl_gc_attach(gc), list));
    return unused;
}

TEST(an_exit_and_the_heaps_end_detach_at_any_depth)
{
    open_heap("gc-period-ms=1");
    sl_gc_block(self);
    join(spawn(ask_for_the_mutator_often, NULL));
    sl_gc_attach(gc);
    assert_int_equal(survivors(), 0);
    sl_gc_destroy(gc);
    fixture_closer = NULL;
}

/* Every second object dies, and whole spans too. Then slots hold all that is not a live object. */
TEST(no_value_in_a_slot_revives_a_free_place)
{
    enum { OBJECTS = 600, WILD = 4 * OBJECTS };
    static const size_t words[] = {2, 6, 88, 1200, 5000};
    open_heap("gogc=off");
    void **wild = roots[0] = sl_gc_alloc_array(self, &pointer_type, WILD);
    void **kept = roots[1] = sl_gc_alloc_array(self, &pointer_type, OBJECTS);
    for (size_t kind = 0; kind < SL_COUNT_OF(words); kind++) {
        char *objects[OBJECTS];
        for (size_t index = 0; index < OBJECTS; index++) {
            objects[index] = sl_gc_alloc_array(self, &pointer_type, words[kind]);
            sl_gc_write(self, objects[index], index > 0 && index % 2 ? objects[index - 1] : NULL);
            sl_gc_write(self, &kept[index], index % 2 || index > 200 ? NULL : objects[index]);
        }
        uint64_t expected = survivors();
        assert_int_equal(expected, 2 + 101);
        for (size_t index = 0; index < OBJECTS; index++) {
            sl_gc_write(self, &wild[4 * index], objects[index]);
            sl_gc_write(self, &wild[4 * index + 1], objects[index] + 8 * words[kind] - 3);
            /* The end of a page, which may be the tail of a span. */
            char *end = (char *)((uintptr_t)objects[index] | (SL_PAGE_BYTES - 1));
            sl_gc_write(self, &wild[4 * index + 2], kind > 0 ? end : NULL);
            sl_gc_write(self, &wild[4 * index + 3], objects[index] + 40 * SL_MIB);
        }
        assert_int_equal(survivors(), expected);
        assert_int_equal(stats_now().marked_bytes, stats_now().object_bytes);
        for (size_t index = 0; index < WILD; index++)
            sl_gc_write(self, &wild[index], NULL);
    }
}

static void *scatter_integers(void *number)
{
    enum { SLOTS = 512 };
    uint64_t random = (uintptr_t)number + 1;
    struct sl_mutator *mutator = sl_gc_attach(gc);
    void **own = sl_gc_push(mutator, 2);
    void **slots = own[0] = sl_gc_alloc_array(mutator, &pointer_type, SLOTS);
    for (uint64_t length = 1; length <= (SL_SANITIZED ? 3000 : 30000); length++) {
        size_t count = random_magnitude(&random, 1, 8000);
        void **object = sl_gc_alloc_array(mutator, &pointer_type, count);
        REQUIRE(object && !object[0] && !object[count - 1]);
        sl_gc_write(mutator, object + count - 1, object + count);
        sl_gc_write(mutator, &slots[random_below(&random, SLOTS)],
                    (char *)object + random_below(&random, SL_MIB) - SL_MIB / 2);
        REQUIRE(prepend(mutator, &own[1]) && (length % 1000 || length_of(own[1]) == length));
    }
    return NULL;
}

TEST(markers_meet_integers_while_spans_come_and_go)
{
    open_heap("gogc=20,idle-ms=5");
    sl_gc_block(self);
    run_in_threads(3, scatter_integers);
    sl_gc_unblock(self);
    assert_true(survivors() == 0 && stats_now().span_bytes == 0 && stats_now().cycles > 10);
}

enum mistake { PAST_THE_END, STALE, NO_BARRIER, MISTAKES };
static FILE *messages;

static void make_mistake(const void *which)
{
    static void *global;
    enum mistake mistake = *(const enum mistake *)which;
    REQUIRE(dup2(fileno(messages), STDERR_FILENO) >= 0);
    open_heap("gogc=off,check=on");
    stop_workers();
    struct node *node = roots[0] = sl_gc_alloc(self, &node_type);
    void *other = sl_gc_alloc_bytes(self, 100000);
    if (mistake == PAST_THE_END)
        sl_gc_write(self, &node->next, node + 1);
    if (mistake == STALE && survivors() == 1)
        roots[3] = other;
    if (mistake == NO_BARRIER && sl_gc_add_roots(self, &global, 1)) {
        sl_cycle_start(sl_gc_thread_of(self), SL_FORCED);
        sl_cycle_mark(sl_gc_thread_of(self), SL_MIB, SL_WORKER);
        global = other;
    }
    sl_gc_collect(self);
}

TEST(check_names_the_slot_and_the_cause)
{
    static const char *const phrases[MISTAKES][2] = {
        {"(at offset 0 of the object at", "A pointer one past the end is not in that object"},
        {"(number 3 of a shadow stack)", "in no object. Is it a stale pointer"},
        {"(a global)", "did not mark it: was a pointer stored without the barrier"},
    };
    for (enum mistake mistake = 0; mistake < MISTAKES; mistake++) {
        char text[1024] = "";
        REQUIRE((messages = tmpfile()));
        assert_int_equal(WTERMSIG(process_wait(process_fork(make_mistake, &mistake, 0))), SIGABRT);
        assert_true(pread(fileno(messages), text, sizeof text - 1, 0) > 0);
        fclose(messages);
        if (!strstr(text, phrases[mistake][0]) || !strstr(text, phrases[mistake][1]))
            fail_msg("%s", text);
    }
}

enum mover { BY_CAS, BY_COPY, TO_NEW_GLOBALS, FROM_OLD_GLOBALS, MOVERS };
enum { MANY_GLOBALS = 5000 };

/* The pointer leaves a place that is not yet scanned, for one that is not going to be. */
static void move_behind_the_marker(enum mover mover, struct node *from, void **globals)
{
    struct node *to = roots[1] = sl_gc_alloc(self, &node_type);
    void *hidden = mover == FROM_OLD_GLOBALS ? globals[MANY_GLOBALS - 1] : from->next;
    void *expected = NULL;
    if (mover == BY_CAS) {
        assert_true(sl_gc_cas(self, &to->next, &expected, hidden));
        assert_true(!sl_gc_cas(self, &from->next, &expected, NULL) && expected == hidden);
        assert_true(sl_gc_cas(self, &from->next, &expected, NULL));
    } else if (mover == BY_COPY) {
        assert_true(sl_gc_copy(self, to, from, &node_type, 1));
        assert_true(sl_gc_copy(self, from, &(struct node){0}, &node_type, 1));
    } else if (mover == TO_NEW_GLOBALS) {
        globals[MANY_GLOBALS - 1] = hidden;
        assert_true(sl_gc_add_roots(self, globals, MANY_GLOBALS));
        sl_gc_write(self, &from->next, NULL);
    } else {
        sl_gc_write(self, &to->next, hidden);
        assert_true(sl_gc_remove_roots(self, globals));
    }
}

TEST(no_call_hides_an_object_from_the_marker)
{
    static void *globals[MANY_GLOBALS];
    for (enum mover mover = 0; mover < MOVERS; mover++) {
        open_heap("gogc=off,check=on");
        stop_workers();
        assert_true(prepend(self, &roots[0]) && prepend(self, &roots[0]));
        struct node *from = roots[0];
        if (mover == FROM_OLD_GLOBALS) {
            globals[MANY_GLOBALS - 1] = from->next;
            assert_true(sl_gc_add_roots(self, globals, MANY_GLOBALS));
            sl_gc_write(self, &from->next, NULL);
        }
        sl_cycle_start(sl_gc_thread_of(self), SL_FORCED);
        sl_roots_scan_own_stack(sl_gc_thread_of(self));
        move_behind_the_marker(mover, from, globals);
        finish_marking();
        assert_int_equal(survivors(), 3);
    }
}

TEST(a_copy_moves_what_memmove_does)
{
    enum { WORDS = 3000 };
    static uintptr_t model[WORDS];
    const struct sl_type types[] = {{24, (const uint64_t[]){5}}, {3, NULL}};
    uint64_t random = 1;
    open_heap("gogc=off");
    uintptr_t *words = roots[0] = sl_gc_alloc_array(self, &types[0], WORDS / 3);
    for (int round = 0; round < 100; round++) {
        const struct sl_type *type = &types[round % 2];
        size_t places = sizeof model / type->bytes;
        size_t count = random_below(&random, places);
        size_t to = random_below(&random, places - count + 1) * type->bytes;
        size_t from = random_below(&random, places - count + 1) * type->bytes;
        for (size_t index = 0; index < WORDS; index++)
            words[index] = model[index] = random_below(&random, 256);
        memmove((char *)model + to, (char *)model + from, count * type->bytes);
        assert_true(sl_gc_copy(self, (char *)words + to, (char *)words + from, type, count));
        assert_memory_equal(words, model, sizeof model);
    }
    assert_true(!sl_gc_copy(self, words, words, &types[0], SIZE_MAX / 8) && errno == EINVAL);
    assert_false(sl_gc_copy(self, words, words, &(struct sl_type){20, node_type.pointers}, 1));
    assert_ptr_equal(self->top, roots + 4);
}

static size_t longest_chain(void)
{
    const struct sl_root_table *table = &gc->globals.table;
    size_t longest = 0;
    for (size_t index = 0; index < table->buckets; index++) {
        size_t length = 0;
        for (const struct sl_root_range *range =
                 table->segments[index / SL_ROOT_TABLE_FAN][index % SL_ROOT_TABLE_FAN];
             range; range = range->next_in_bucket)
            longest = sl_max(longest, ++length);
    }
    return longest;
}

TEST(handles_are_found_in_a_few_steps_and_their_memory_goes_back)
{
    enum { HANDLES = 50000 };
    static void *handles[HANDLES + 1];
    open_heap("gogc=off");
    uint64_t before_bytes = stats_now().metadata_bytes;
    memset(handles, 0, sizeof handles);
    /* One address twice: the later range goes first. */
    assert_true(sl_gc_add_roots(self, &handles[HANDLES - 1], 2));
    sl_gc_write(self, &handles[HANDLES], sl_gc_alloc(self, &node_type));
    for (size_t index = HANDLES; index-- > 0;) {
        REQUIRE(sl_gc_add_roots(self, &handles[index], 1));
        sl_gc_write(self, &handles[index], sl_gc_alloc(self, &node_type));
    }
    assert_in_range(longest_chain(), 1, 20);
    assert_int_equal(survivors(), HANDLES + 1);
    for (size_t step = 0; step < HANDLES; step++) {
        REQUIRE(sl_gc_remove_roots(self, &handles[step * 7919 % HANDLES]));
        if (step == HANDLES - 1000) {
            assert_true(stats_now().metadata_bytes > before_bytes + 3 * SL_MIB);
            /* As the scavenger may. The last few handles still keep most pages. */
            sl_gc_trim(self);
        }
    }
    assert_false(sl_gc_remove_roots(self, handles));
    assert_int_equal(survivors(), 2);
    assert_true(stats_now().metadata_bytes > before_bytes + 2 * SL_MIB);
    sl_gc_trim(self);
    assert_true(stats_now().metadata_bytes < before_bytes + SL_MIB);
}

#if !SL_SANITIZED
static void *last_object;
static _Atomic bool is_finalized;

/* Its use of other heaps does not make its thread one of the program's. */
static void note_death(struct sl_mutator *mutator, void *unused)
{
    (void)unused;
    sl_gc_block(mutator);
    struct sl_gc *kept = sl_gc_create("", NULL);
    sl_gc_detach(sl_gc_attach(kept));
    sl_store(&is_finalized, true, relaxed);
    /* The program's last thread ends meanwhile. */
    sleep_ms(20);
    sl_gc_destroy(sl_gc_create("", NULL));
    REQUIRE(sl_gc_create("", NULL));
    sl_gc_unblock(mutator);
}

/* It outlives the thread that made the heap, and attaches only then. */
static void *use_heap_late(void *first)
{
    pthread_join(*(pthread_t *)first, NULL);
    struct sl_mutator *mutator = sl_gc_attach(gc);
    sl_gc_write(mutator, &last_object, NULL);
    sl_gc_block(mutator);
    /* Only a worker can start the cycle for that, and only the heap's thread can run it. */
    while (!sl_load(&is_finalized, relaxed))
        sleep_ms(1);
    sl_gc_unblock(mutator);
    return NULL;
}

TEST(the_workers_end_with_the_programs_last_thread)
{
    static pthread_t first;
    close_fixture();
    fflush(NULL);
    pid_t child = fork();
    if (child == 0) {
        gc = sl_gc_create(subject_with("gc-period-ms=1"), NULL);
        self = sl_gc_attach(gc);
        REQUIRE(sl_gc_add_roots(self, &last_object, 1));
        sl_gc_write(self, &last_object, sl_gc_alloc(self, &node_type));
        REQUIRE(sl_gc_add_finalizer(self, last_object, note_death, NULL));
        first = pthread_self();
        spawn(use_heap_late, &first);
        pthread_exit(NULL);
    }
    int status = -1;
    for (int tries = 0; waitpid(child, &status, WNOHANG) == 0; tries++) {
        if (tries == 20000)
            kill(child, SIGKILL);
        sleep_ms(1);
    }
    assert_int_equal(status, 0);
}
#endif
