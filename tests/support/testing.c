#include "tests/support/testing.h"

enum { MOST_TESTS = 64 };

#pragma weak subjects
const char *subject;
void (*fixture_closer)(void);

static struct CMUnitTest tests[MOST_TESTS];
static size_t test_count;

const char *subject_with(const char *keys)
{
    static char text[4096];
    snprintf(text, sizeof text, "%s%s%s", subject, *subject ? "," : "", keys);
    return text;
}

void close_fixture(void)
{
    if (fixture_closer)
        fixture_closer();
    fixture_closer = NULL;
}

static void run_body(void **body)
{
    fixture_closer = NULL;
    ((void (*)(void)) * body)();
    close_fixture();
}

void add_test(const char *name, void (*body)(void))
{
    REQUIRE(test_count < MOST_TESTS);
    tests[test_count++] = (struct CMUnitTest){name, run_body, .initial_state = (void *)body};
}

int main(int count, char **arguments)
{
    const char *const only[] = {count > 1 ? arguments[1] : "", NULL};
    int failures = 0;
    REQUIRE(test_count > 0);
    for (const char *const *next = count == 1 && subjects ? subjects : only; *next; next++) {
        subject = *next;
        print_message("--- %s\n", subject);
        failures += _cmocka_run_group_tests(subject, tests, test_count, NULL, NULL);
    }
    return failures > 0;
}
