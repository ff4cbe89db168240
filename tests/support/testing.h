/* cmocka, and what the tests share. */
#ifndef TESTS_SUPPORT_TESTING_H
#define TESTS_SUPPORT_TESTING_H

#include "tests/support/require.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

/* Runs a list of tests once for each subject, which a test finds in *state. Returns the failures.
 */
static inline int run_tests_on(const char *name, const void *subject,
                               const struct CMUnitTest *tests, size_t count)
{
    struct CMUnitTest bound[32];
    REQUIRE(count <= 32);
    for (size_t index = 0; index < count; index++) {
        bound[index] = tests[index];
        bound[index].initial_state = (void *)subject;
    }
    print_message("--- %s\n", name);
    return _cmocka_run_group_tests(name, bound, count, NULL, NULL);
}

#endif
