#include "tests/bounds/program.h"
#include "tests/support/require.h"

#include <spanlab/bits.h>

#include <inttypes.h>

#define PICK(random, array) (array)[random_below(random, SL_COUNT_OF(array))]

struct author {
    uint64_t random;
    uint32_t threads;
    struct program program;
};

static struct step *add(struct author *author, enum action action)
{
    struct step *step = &author->program.steps[author->program.step_count++];
    *step = (struct step){.action = action,
                          .thread = random_below(&author->random, author->threads),
                          .pool = random_below(&author->random, POOLS),
                          .manner = random_below(&author->random, 2)};
    return step;
}

static struct step *add_sized(struct author *author, enum action action, uint64_t most_calls)
{
    static const uint64_t bands[][2] = {{8, 512},
                                        {512, 32 * SL_KIB},
                                        {4 * SL_KIB, 32 * SL_KIB},
                                        {32 * SL_KIB, 4 * SL_MIB},
                                        {4 * SL_MIB, 128 * SL_MIB}};
    uint64_t *random = &author->random;
    const uint64_t *band = PICK(random, bands);
    struct step *step = add(author, action);
    step->least = random_magnitude(random, band[0], band[1]);
    step->most = random_below(random, 2) ? step->least : step->least * random_between(random, 2, 8);
    uint64_t bytes = random_magnitude(random, SL_MIB / 4, 256 * SL_MIB);
    step->manner = random_below(random, 2) ? WRITTEN : random_below(random, USES);
    /* Blocks that are hardly touched cost little, and do harm only in numbers. */
    bytes *= action == SHRINK || (step->manner != WRITTEN && random_below(random, 2)) ? 16 : 1;
    step->count = sl_min(bytes / step->most + 1, most_calls);
    return step;
}

static struct step *add_free(struct author *author, const struct step *allocation)
{
    struct step *step = add(author, FREE);
    step->pool = allocation->pool;
    step->thread = random_below(&author->random, 3) ? allocation->thread : step->thread;
    step->count = random_below(&author->random, 2) ? 0 : random_magnitude(&author->random, 2, 512);
    step->manner = random_below(&author->random, ORDERS);
    return step;
}

/* Up to two steps. */
static void add_event(struct author *author, uint64_t most_calls)
{
    static const enum action actions[] = {
        ALLOCATE, ALLOCATE, ALLOCATE, ALLOCATE,  ALLOCATE,  ALLOCATE, ALLOCATE, ALLOCATE, FREE,
        REPLACE,  RESIZE,   IDLE,     IDLE,      IDLE,      MOVE,     MOVE,     END,      END,
        TRIM,     FORK,     REFUSE,   OVERREACH, KEEP_BUSY, RESIZE,   SHRINK,   TRIM,     LIMIT};
    uint64_t *random = &author->random;
    enum action action = PICK(random, actions);
    if (action <= SHRINK && action != FREE) {
        const struct step *step = add_sized(author, action, most_calls);
        if (action == ALLOCATE && random_below(random, 4))
            add_free(author, step);
        return;
    }
    struct step *step = add(author, action);
    if (action == IDLE) {
        step->count = random_magnitude(random, 1, sl_min(most_calls, 256));
        step->most = random_magnitude(random, 1, 2048);
    } else if (action == MOVE) {
        step->count = random_below(random, author->program.cpus);
    } else if (action == LIMIT) {
        step->count = random_magnitude(random, 16, 4096);
    } else if (action == REFUSE) {
        step->count = random_magnitude(random, 1, 16);
        add_sized(author, ALLOCATE, most_calls);
    }
}

/* Up to eight. */
static void add_loop(struct author *author)
{
    uint64_t *random = &author->random;
    enum variation variation = random_below(random, VARIATIONS);
    /* A loop that stays the same is run for longer if it makes the heap grow. */
    uint64_t rounds =
        variation == THE_SAME
            ? 8
            : random_magnitude(random, 8, variation == NEXT_THREADS ? MOST_THREADS : 64);
    size_t first = author->program.step_count;
    if (variation == THE_SAME || variation == LARGE_BLOCKS_GROW) {
        struct step *temporary = add_sized(author, ALLOCATE, 3000 / rounds);
        if (variation == LARGE_BLOCKS_GROW) {
            temporary->least = temporary->most = random_between(random, 5, 64) * SL_MIB;
            temporary->count = 1;
        }
        add_free(author, temporary)->count = 0;
        if (random_below(random, 3) == 0)
            add(author, TRIM);
    }
    for (uint64_t events = random_between(random, variation != THE_SAME, 2); events > 0; events--)
        add_event(author, 3000 / rounds);
    struct step *step = add(author, REPEAT);
    step->least = author->program.step_count - 1 - first;
    step->count = variation == THE_SAME && random_below(random, 8) == 0 ? 16 * rounds : rounds;
    step->manner = variation;
}

struct program generate(uint64_t seed)
{
    static const char *const configurations[] = {
        "fast",
        "fast",
        "lockfree",
        "fast,central=mutex,page-heap=radix",
        "fast,numa=local",
        "fast,central=spanset-lockfree",
        "fast,central=stack,page-heap=treap",
        "fast,central=fullest,page-heap=packed,release-policy=decay",
        "fast,release-policy=peak,steal=any",
        "go1.8",
        "go1.13",
        "go1.14",
        "go1.15",
        "go1.16"};
    static const uint32_t cpus[] = {1, 2, 2, 2, 4, 8, 32, MOST_CPUS};
    struct author author = {.random = seed};
    struct program *program = &author.program;
    program->configuration = PICK(&author.random, configurations);
    program->cpus = PICK(&author.random, cpus);
    /* A linear arena cannot start under a limit. */
    bool is_limited =
        random_below(&author.random, 8) == 0 && strcmp(program->configuration, "go1.8") != 0;
    program->address_limit =
        is_limited ? random_magnitude(&author.random, 64, 4096) * SL_MIB : SIZE_MAX;
    author.threads = random_magnitude(&author.random, 1, 8);
    size_t steps = random_magnitude(&author.random, 3, MOST_STEPS - 8);
    while (program->step_count < steps) {
        if (random_below(&author.random, 5))
            add_event(&author, 4000);
        else
            add_loop(&author);
    }
    return *program;
}

static void print_step(const struct step *step)
{
    static const char *const uses[] = {"written", "sparse", "scattered", "untouched", "zeroed",
                                       "aligned", "locked", "guarded",   "advised"};
    static const char *const orders[] = {"oldest first", "newest first", "at random",
                                         "odd ones first"};
    static const char *const variations[] = {"as they are", "with growing large blocks",
                                             "with shifting sizes", "on ever new threads"};
    static const char *const verbs[ACTIONS] = {[ALLOCATE] = "allocates",
                                               [REPLACE] = "replaces",
                                               [RESIZE] = "resizes",
                                               [END] = "ends",
                                               [TRIM] = "trims",
                                               [OVERREACH] = "asks for too much",
                                               [KEEP_BUSY] = "keeps busy from now on"};
    if (step->action == REPEAT) {
        printf("  the last %" PRIu64 " steps repeat %" PRIu64 " times, %s\n", step->least,
               step->count, variations[step->manner]);
        return;
    }
    if (step->action == REFUSE) {
        printf("  the kernel refuses call %" PRIu64 " of the next step%s\n", step->count,
               step->manner % 2 ? ", and all after it" : "");
        return;
    }
    printf("  thread %u ", step->thread);
    if (step->action == ALLOCATE || step->action == REPLACE || step->action == RESIZE)
        printf("%s %" PRIu64 " blocks of pool %u: %" PRIu64 " to %" PRIu64 " bytes, %s\n",
               verbs[step->action], step->count, step->pool, step->least, step->most,
               uses[step->manner]);
    else if (step->action == SHRINK)
        printf("shrinks %" PRIu64 " new blocks of pool %u: %" PRIu64 " to %" PRIu64
               " bytes, by %u halves\n",
               step->count, step->pool, step->least, step->most, step->manner + 1);
    else if (step->action == LIMIT)
        printf("limits its addresses to %" PRIu64 " MiB more than it uses\n", step->count);
    else if (step->action == FREE)
        printf("frees pool %u, %s, and keeps 1 block in %" PRIu64 "%s\n", step->pool,
               orders[step->manner], step->count, step->count ? "" : " (none)");
    else if (step->action == IDLE)
        printf("makes %" PRIu64 " small calls, %" PRIu64 " ms apart\n", step->count, step->most);
    else if (step->action == MOVE)
        printf("moves to CPU %" PRIu64 "\n", step->count);
    else if (step->action == FORK)
        printf("forks, and goes on as the %s\n", step->manner % 2 ? "child" : "parent");
    else
        puts(verbs[step->action]);
}

void print_program(const struct program *program)
{
    printf("  %s on %u CPUs", program->configuration, program->cpus);
    if (program->address_limit != SIZE_MAX)
        printf(", with %zu MiB of addresses", program->address_limit / SL_MIB);
    puts("");
    for (size_t index = 0; index < program->step_count; index++)
        print_step(&program->steps[index]);
}
