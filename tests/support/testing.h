/* cmocka, with tests that register themselves. testing.c has the main() of every test program. */
#ifndef TESTS_SUPPORT_TESTING_H
#define TESTS_SUPPORT_TESTING_H

#include "tests/support/require.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

/* Defines a test. The constructor's priority makes the tests run in the order of the file. */
#define TEST(name)                                                                                 \
    static void name(void);                                                                        \
    __attribute__((constructor(100 + __LINE__))) static void add_##name(void)                      \
    {                                                                                              \
        add_test(#name, name);                                                                     \
    }                                                                                              \
    static void name(void)

void add_test(const char *name, void (*body)(void));

/*
 * All tests run once for each subject, which is usually a configuration. A program may define a
 * list of them that ends with NULL. A first argument on its command line takes that list's place.
 */
extern const char *const subjects[];
extern const char *subject;
/* The subject with more keys. The text lasts until the next call. */
const char *subject_with(const char *keys);

/* What closes the test's fixture, or NULL. It runs at the end of a test that has not failed. */
extern void (*fixture_closer)(void);
void close_fixture(void);

#endif
