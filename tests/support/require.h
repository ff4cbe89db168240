/* Checks that work in any thread or process, which cmocka's do not. */
#ifndef TESTS_SUPPORT_REQUIRE_H
#define TESTS_SUPPORT_REQUIRE_H

#include "core/base/compiler.h"
#include "core/base/os.h"
#include "harness/common/basics.h"

#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static inline _Noreturn void unmet(const char *file, int line, const char *condition)
{
    dprintf(STDERR_FILENO, "%s:%d: not true: %s\n", file, line, condition);
    _exit(1);
}

static inline void require_at_most(const char *file, int line, const char *condition, int64_t value,
                                   int64_t most)
{
    if (value <= most)
        return;
    dprintf(STDERR_FILENO, "%lld is more than %lld\n", (long long)value, (long long)most);
    unmet(file, line, condition);
}

#define REQUIRE(condition) ((condition) ? (void)0 : unmet(__FILE__, __LINE__, #condition))
#define REQUIRE_AT_MOST(value, most)                                                               \
    require_at_most(__FILE__, __LINE__, #value " <= " #most, (int64_t)(value), (int64_t)(most))

static inline pthread_t spawn(void *(*routine)(void *), void *argument)
{
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, routine, argument) == 0);
    return thread;
}

static inline void *join(pthread_t thread)
{
    void *result = NULL;
    REQUIRE(pthread_join(thread, &result) == 0);
    return result;
}

/* Runs the routine in so many threads at once, and waits for them. It gets the thread's number. */
static inline void run_in_threads(size_t count, void *(*routine)(void *))
{
    pthread_t threads[512];
    REQUIRE(count <= SL_COUNT_OF(threads));
    for (size_t index = 0; index < count; index++)
        threads[index] = spawn(routine, (void *)index);
    for (size_t index = 0; index < count; index++)
        join(threads[index]);
}

static inline bool pin_to_cpu(size_t cpu)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(cpu, &one);
    return sched_setaffinity(0, sizeof one, &one) == 0;
}

static inline void shuffle_table(void **table, size_t count)
{
    for (uint64_t random = 1; count > 1; count--) {
        void **other = &table[random_below(&random, count)];
        void *block = *other;
        *other = table[count - 1];
        table[count - 1] = block;
    }
}

static inline void sleep_ms(uint64_t ms)
{
    sleep_until_ns(now_ns() + ms * 1000000);
}

static inline bool all_bytes_are(const void *block, size_t bytes, int value)
{
    const unsigned char *data = block;
    return bytes == 0 ||
           (data[0] == (unsigned char)value && memcmp(data, data + 1, bytes - 1) == 0);
}

#endif
