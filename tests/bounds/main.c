/*
 * bounds PROGRAMS [FIRST-SEED [CONFIGURATION]]: runs generated programs, and shrinks the first that
 * breaks a bound. Without a configuration, each program has one of its own.
 */
#include "harness/verify/check/shrink.h"
#include "tests/bounds/judge.h"
#include "tests/support/require.h"

#include <inttypes.h>
#include <signal.h>

static const char *const names[FINDINGS] = {
    [RESIDENT] = "resident memory",  [METADATA] = "metadata",
    [ADDRESSES] = "address space",   [WORK] = "work",
    [MAPPINGS] = "mappings",         [TRIMMED] = "a trim",
    [FAILED_CALL] = "a failed call", [BAD_ACCESS] = "access"};

static struct program program;
static struct judge judge;

static bool fails_alike(void *steps, size_t count, void *finding)
{
    struct program shorter = program;
    shorter.step_count = count;
    memcpy(shorter.steps, steps, count * sizeof *shorter.steps);
    execute(&shorter, &judge);
    return judge.finding == *(enum finding *)finding;
}

static void report(enum finding finding, uint64_t seed)
{
    printf("FAILED %s, with seed %" PRIu64 ": %s\n", names[finding], seed, judge.message);
    program.step_count =
        shrink(program.steps, program.step_count, sizeof *program.steps, fails_alike, &finding);
    execute(&program, &judge);
    printf("The shortest program found has %zu steps, and ends with %s:\n", program.step_count,
           judge.message);
    print_program(&program);
}

static char crash_line[64];

static void report_crash(int number)
{
    (void)number;
    _exit(write(STDOUT_FILENO, crash_line, strlen(crash_line)) < 0 ? 2 : 1);
}

static void *nothing(void *unused)
{
    return unused;
}

int main(int count, char **arguments)
{
    REQUIRE(count > 1);
    uint64_t programs = strtoull(arguments[1], NULL, 10);
    uint64_t first = count > 2 ? strtoull(arguments[2], NULL, 10) : 1;
    signal(SIGSEGV, report_crash);
    signal(SIGABRT, report_crash);
    /* A process that never had a second thread skips the work of a fork. */
    join(spawn(nothing, NULL));

    for (uint64_t seed = first; seed < first + programs; seed++) {
        snprintf(crash_line, sizeof crash_line, "FAILED with seed %" PRIu64 ": crashed\n", seed);
        program = generate(seed);
        program.configuration = count > 3 ? arguments[3] : program.configuration;
        execute(&program, &judge);
        if (judge.finding != NOTHING) {
            report(judge.finding, seed);
            return 1;
        }
    }
    printf("%" PRIu64 " programs kept the bounds. The most that one used of each:\n", programs);
    for (enum finding bound = RESIDENT; bound <= WORK; bound++)
        printf("  %-16s %3.0f%%\n", names[bound], 100 * closest_shares[bound]);
    return 0;
}
