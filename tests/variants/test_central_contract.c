/* The contract in <spanlab/central.h>, over every central. With an argument, over a planted race.
 */
#include "core/base/meta.h"
#include "core/base/rcu.h"
#include "tests/support/testing.h"
#include "variants/catalog/catalog.h"

#include <sys/resource.h>

enum { MOST_THREADS = 8, SPANS_EACH = 1500 };

extern const struct sl_central_ops tiny_spanset, spanset_with_relaxed_publish;

struct subject {
    const struct sl_central_ops *ops;
    const struct sl_lock_ops *lock;
};

struct span {
    struct sl_span_link link;
    /* Plain, so that TSan sees it if the central does not order a push before its pop. */
    uint64_t pushes;
    uint32_t list;
    _Atomic bool listed; /* relaxed */
};

struct rig {
    const struct sl_central_ops *ops;
    void *central;
    struct sl_meta meta;
    struct sl_thread thread;
    struct span *spans;
    size_t span_count;
    uint64_t rounds;
    _Atomic uint32_t next_thread;
    _Atomic uint64_t pushes;
};

static struct rig *open_rig(void **state, size_t spans)
{
    const struct subject *subject = *state;
    struct rig *rig = calloc(1, sizeof *rig);
    REQUIRE(rig);
    rig->ops = subject->ops;
    rig->spans = calloc(spans, sizeof *rig->spans);
    rig->span_count = spans;
    sl_meta_init(&rig->meta, subject->lock);
    rig->central = sl_meta_alloc(&rig->meta, &rig->thread, rig->ops->bytes);
    rig->ops->init(rig->central, &(struct sl_variant_env){&rig->meta, subject->lock});
    return rig;
}

static void close_rig(struct rig *rig)
{
    for (uint32_t list = 0; list < SL_CENTRAL_LISTS; list++)
        assert_null(rig->ops->pop(rig->central, &rig->thread, list));
    if (rig->ops->destroy)
        rig->ops->destroy(rig->central);
    sl_meta_destroy(&rig->meta);
    free(rig->spans);
    free(rig);
}

static void push(struct rig *rig, struct sl_thread *thread, uint32_t list, struct span *span)
{
    span->pushes++;
    span->list = list;
    REQUIRE(!sl_exchange(&span->listed, true, relaxed));
    rig->ops->push(rig->central, thread, list, &span->link);
}

static struct span *pop(struct rig *rig, struct sl_thread *thread, uint32_t list)
{
    struct span *span = (struct span *)rig->ops->pop(rig->central, thread, list);
    if (span) {
        REQUIRE(span >= rig->spans && span < rig->spans + rig->span_count);
        REQUIRE(sl_exchange(&span->listed, false, relaxed));
        REQUIRE(span->list == list);
    }
    return span;
}

static void maintain(struct rig *rig, struct sl_thread *thread)
{
    if (rig->ops->maintain)
        rig->ops->maintain(rig->central, thread);
}

/* Enough spans to outgrow the first spine of the real spanSet. */
static void each_list_keeps_its_spans_in_the_declared_order(void **state)
{
    struct rig *rig = open_rig(state, 300000);
    for (size_t index = 0; index < rig->span_count; index++)
        push(rig, &rig->thread, index < SL_CENTRAL_LISTS ? index : 0, &rig->spans[index]);
    maintain(rig, &rig->thread);
    for (uint32_t list = 1; list < SL_CENTRAL_LISTS; list++)
        assert_ptr_equal(pop(rig, &rig->thread, list), &rig->spans[list]);
    struct span *last = NULL;
    for (size_t left = rig->span_count - (SL_CENTRAL_LISTS - 1); left > 0; left--) {
        struct span *span = pop(rig, &rig->thread, 0);
        assert_non_null(span);
        assert_true(!last || rig->ops->order == SL_ORDER_ANY ||
                    (span > last) == (rig->ops->order == SL_ORDER_FIFO));
        last = span;
    }
    close_rig(rig);
}

static void a_list_that_never_drains_needs_no_more_memory(void **state)
{
    struct rig *rig = open_rig(state, 700);
    for (size_t index = 0; index < rig->span_count; index++)
        push(rig, &rig->thread, 0, &rig->spans[index]);
    int64_t early_bytes = 0;
    for (int turn = 0; turn < 400000; turn++) {
        push(rig, &rig->thread, 0, pop(rig, &rig->thread, 0));
        early_bytes = turn == 5000 ? rig->meta.used_bytes : early_bytes;
    }
    assert_int_equal(rig->meta.used_bytes, early_bytes);
    for (size_t index = 0; index < rig->span_count; index++)
        assert_non_null(pop(rig, &rig->thread, 0));
    close_rig(rig);
}

static void a_push_survives_a_lack_of_metadata(void **state)
{
    if (SL_SANITIZED)
        skip(); /* The sanitizers cannot run under an address limit. */
    struct rig *rig = open_rig(state, 5000);
    struct rlimit limit;
    getrlimit(RLIMIT_AS, &limit);
    assert_int_equal(setrlimit(RLIMIT_AS, &(struct rlimit){0, limit.rlim_max}), 0);
    while (sl_meta_alloc(&rig->meta, &rig->thread, 1))
        continue;
    for (size_t index = 0; index < rig->span_count; index++)
        push(rig, &rig->thread, 0, &rig->spans[index]);
    setrlimit(RLIMIT_AS, &limit);
    for (size_t index = 0; index < rig->span_count; index++)
        assert_non_null(pop(rig, &rig->thread, 0));
    close_rig(rig);
}

static void *churn(void *argument)
{
    struct rig *rig = argument;
    struct sl_thread thread = {0};
    uint64_t random = sl_fetch_add(&rig->next_thread, 1, relaxed);
    struct span *held[SPANS_EACH];
    for (size_t index = 0; index < SPANS_EACH; index++)
        held[index] = &rig->spans[random * SPANS_EACH + index];
    size_t count = SPANS_EACH;
    uint64_t pushes = 0;
    for (uint64_t round = 0; round < rig->rounds; round++) {
        uint32_t list = random_below(&random, 8) == 0;
        for (uint64_t burst = random_magnitude(&random, 1, SPANS_EACH); burst > 0 && count > 0;
             burst--, pushes++)
            push(rig, &thread, list, held[--count]);
        for (uint64_t burst = random_magnitude(&random, 1, SPANS_EACH);
             burst > 0 && count < SPANS_EACH; burst--) {
            held[count] = pop(rig, &thread, burst % 4 == 0);
            count += held[count] != NULL;
        }
        if (round % 64 == 0)
            maintain(rig, &thread);
        sl_rcu_settle();
    }
    for (; count > 0; pushes++)
        push(rig, &thread, 0, held[--count]);
    sl_fetch_add(&rig->pushes, pushes, relaxed);
    return NULL;
}

static void under_concurrency_no_span_is_lost_or_doubled(void **state)
{
    const struct subject *subject = *state;
    /* With more threads than CPUs, a fair lock that never sleeps takes a time slice for each turn.
     */
    bool sleeps = strcmp(subject->lock->name, "futex") == 0;
    size_t threads = sleeps ? MOST_THREADS : 2;
    struct rig *rig = open_rig(state, threads * SPANS_EACH);
    rig->rounds = !sleeps ? 10 : SL_TSAN ? 150 : 1500;
    pthread_t handles[MOST_THREADS];
    for (size_t index = 0; index < threads; index++)
        handles[index] = spawn(churn, rig);
    for (size_t index = 0; index < threads; index++)
        join(handles[index]);

    size_t found = 0;
    uint64_t pushes = 0;
    for (uint32_t list = 0; list < SL_CENTRAL_LISTS; list++) {
        for (struct span *span = NULL; (span = pop(rig, &rig->thread, list)); found++)
            pushes += span->pushes;
    }
    assert_int_equal(found, rig->span_count);
    assert_int_equal(pushes, rig->pushes);
    close_rig(rig);
}

static void *push_second_span(void *argument)
{
    struct rig *rig = argument;
    push(rig, &(struct sl_thread){0}, 0, &rig->spans[1]);
    sl_store(&rig->pushes, 1, relaxed);
    return NULL;
}

/* The first push and pop set the list up, so that nothing but the handover orders the second. */
static void what_precedes_a_push_is_seen_after_the_pop(void **state)
{
    struct rig *rig = open_rig(state, 2);
    push(rig, &rig->thread, 0, &rig->spans[0]);
    assert_non_null(pop(rig, &rig->thread, 0));
    pthread_t pusher = spawn(push_second_span, rig);
    while (sl_load(&rig->pushes, relaxed) == 0)
        sleep_ms(1);
    struct span *span = NULL;
    while (!span)
        span = pop(rig, &rig->thread, 0);
    assert_int_equal(span->pushes, 1);
    join(pusher);
    close_rig(rig);
}

static int check(const char *name, const struct sl_central_ops *ops, const struct sl_entry *lock,
                 size_t test_count)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_precedes_a_push_is_seen_after_the_pop),
        cmocka_unit_test(under_concurrency_no_span_is_lost_or_doubled),
        cmocka_unit_test(each_list_keeps_its_spans_in_the_declared_order),
        cmocka_unit_test(a_list_that_never_drains_needs_no_more_memory),
        cmocka_unit_test(a_push_survives_a_lack_of_metadata),
    };
    char title[100];
    snprintf(title, sizeof title, "%s with %s", name, lock->name);
    return run_tests_on(title, &(struct subject){ops, lock->value}, tests,
                        test_count ? test_count : SL_COUNT_OF(tests));
}

int main(int count, char **arguments)
{
    struct sl_entry lock;
    struct sl_entry central;
    sl_catalog_entry(SL_PART_LOCK, 0, &lock);
    if (count > 1)
        return check(arguments[1], &spanset_with_relaxed_publish, &lock, 1);
    int failures = check("the tiny spanSet", &tiny_spanset, &lock, 0);
    for (size_t kind = 0; sl_catalog_entry(SL_PART_LOCK, kind, &lock); kind++) {
        for (size_t index = 0; sl_catalog_entry(SL_PART_CENTRAL, index, &central); index++)
            failures += check(central.name, central.value, &lock, kind == 0 ? 0 : 2);
    }
    return failures > 0;
}
