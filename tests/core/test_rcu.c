/* A grace period waits for readers, both guests and those with a record. */
#include "core/base/rcu.h"
#include "tests/support/testing.h"

#include <spanlab/sync.h>

const char *const subjects[] = {"guest", "registered", NULL};

/* Relaxed, so that only RCU orders the reader's read before the writer's write. */
static _Atomic bool reading, may_finish, synchronised;
static int shared;

static void *read_slowly(void *registered)
{
    for (int turn = 0; registered && turn < 1000; turn++) {
        sl_rcu_read_end(sl_rcu_read_begin());
        sl_rcu_settle();
    }
    uint32_t section = sl_rcu_read_begin();
    REQUIRE((section > 1) == (registered != NULL));
    sl_store(&reading, true, relaxed);
    while (!sl_load(&may_finish, relaxed))
        sleep_ms(1);
    REQUIRE(shared == 0);
    sl_rcu_read_end(section);
    return NULL;
}

static void *reclaim(void *unused)
{
    sl_rcu_synchronize();
    shared = 1;
    sl_store(&synchronised, true, relaxed);
    return unused;
}

TEST(a_grace_period_waits_for_a_reader)
{
    reading = may_finish = synchronised = false;
    shared = 0;
    pthread_t reader = spawn(read_slowly, strcmp(subject, "registered") == 0 ? &shared : NULL);
    while (!sl_load(&reading, relaxed))
        sleep_ms(1);
    pthread_t writer = spawn(reclaim, NULL);
    sleep_ms(100);
    assert_false(sl_load(&synchronised, relaxed));
    uint32_t ticket = sl_rcu_start_grace_period();
    assert_false(sl_rcu_poll(ticket));
    sl_store(&may_finish, true, relaxed);
    join(reader);
    join(writer);
    assert_true(sl_rcu_poll(ticket));
    assert_int_equal(shared, 1);
}
