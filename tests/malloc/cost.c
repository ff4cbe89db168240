/* cost pairs|holes|live COUNT: loops whose instructions callgrind counts, inside the measured_
 * functions. */
#include "tests/support/require.h"

enum { STEPS = 1000000, SIZES = 1024, LARGE_STEPS = 1000 };

static size_t sizes[SIZES];

static __attribute__((noinline)) void measured_pairs(void)
{
    for (size_t step = 0; step < STEPS; step++)
        free(malloc(sizes[step % SIZES]));
}

/* No hole fits these blocks, and there are too many for a cache to hold. */
static __attribute__((noinline)) void measured_search(void)
{
    static void *blocks[LARGE_STEPS];
    for (size_t step = 0; step < LARGE_STEPS; step++)
        blocks[step] = malloc(200000);
    for (size_t step = 0; step < LARGE_STEPS; step++)
        free(blocks[step]);
}

static __attribute__((noinline)) void measured_replacements(void **blocks, size_t count)
{
    uint64_t random = 1;
    for (size_t step = 0; step < STEPS; step++) {
        void **block = &blocks[random_below(&random, count)];
        free(*block);
        *block = malloc(random_between(&random, 8, 1000));
    }
}

int main(int count, char **arguments)
{
    REQUIRE(count == 3);
    size_t number = strtoul(arguments[2], NULL, 10);
    static void *blocks[200000];
    if (strcmp(arguments[1], "live") == 0) {
        for (size_t index = 0; index < number; index++)
            blocks[index] = malloc(8 + index % 993);
        measured_replacements(blocks, number);
        return 0;
    }
    if (strcmp(arguments[1], "holes") == 0) {
        for (size_t index = 0; index < 2 * number; index++)
            blocks[index] = malloc(40000);
        for (size_t index = 0; index < 2 * number; index += 2)
            free(blocks[index]);
        measured_search();
        return 0;
    }
    uint64_t random = 1;
    for (size_t index = 0; index < SIZES; index++) {
        sizes[index] = random_between(&random, 8, number);
        free(malloc(sizes[index]));
    }
    measured_pairs();
    return 0;
}
