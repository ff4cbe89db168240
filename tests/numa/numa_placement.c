/* Where pages land on a machine with four nodes of two CPUs each. guest.sh provides one. */
#include "tests/support/seccomp.h"

#include <spanlab/spanlab.h>

#include <errno.h>

enum { NODES = 4, BLOCKS = 6000, ROUNDS = 3 };

struct tally {
    double pages[NODES];
    double local;
};

static struct sl_heap *heap;
static pthread_barrier_t barrier;
static void *blocks[NODES][BLOCKS];
static struct tally tallies[NODES];

static void move_to(long node)
{
    REQUIRE(pin_to_cpu(2 * node));
}

static int node_of(void *address)
{
    int node = -1;
    REQUIRE(syscall(SYS_move_pages, 0L, 1L, &address, NULL, &node, 0L) == 0 && node >= 0 &&
            node < NODES);
    return node;
}

/* Each thread allocates, and then frees the blocks of the next node's thread. */
static void *trade(void *argument)
{
    long own = (long)argument;
    uint64_t random = own;
    move_to(own);
    for (int round = 0; round < ROUNDS; round++) {
        for (int index = 0; index < BLOCKS; index++) {
            size_t bytes = random_magnitude(&random, 64, index % 100 ? 32 * SL_KIB : SL_MIB);
            char *block = blocks[own][index] = sl_alloc(heap, bytes);
            REQUIRE(block);
            memset(block, 1, bytes);
            /* The first round only scatters the memory. */
            for (size_t offset = 0; round > 0 && offset < bytes; offset += 4096)
                tallies[own].pages[node_of(block + offset)]++;
        }
        pthread_barrier_wait(&barrier);
        for (int index = 0; index < BLOCKS; index++)
            sl_free(heap, blocks[(own + 1) % NODES][index]);
        pthread_barrier_wait(&barrier);
    }
    return NULL;
}

/* In percent. */
static struct tally measure(const char *configuration)
{
    heap = sl_heap_create(configuration, NULL);
    REQUIRE(heap);
    memset(tallies, 0, sizeof tallies);
    run_in_threads(NODES, trade);
    struct tally sum = {0};
    double total = 0;
    for (int own = 0; own < NODES; own++) {
        sum.local += tallies[own].pages[own];
        for (int node = 0; node < NODES; node++) {
            sum.pages[node] += tallies[own].pages[node];
            total += tallies[own].pages[node];
        }
    }
    REQUIRE(sl_heap_audit(heap, NULL));
    sl_heap_destroy(heap);
    printf("%-32s %5.1f%% local; by node:", configuration, sum.local *= 100 / total);
    for (int node = 0; node < NODES; node++)
        printf(" %5.1f%%", sum.pages[node] *= 100 / total);
    puts("");
    return sum;
}

/* Node 1 is the small one, and node 3 is its neighbour. */
static void a_full_node_spills_to_the_nearest(void)
{
    size_t bytes = 350 * SL_MIB;
    size_t mib[NODES] = {0};
    move_to(1);
    heap = sl_heap_create("numa=local", NULL);
    char *block = sl_alloc(heap, bytes);
    REQUIRE(block);
    memset(block, 1, bytes);
    for (size_t offset = 0; offset < bytes; offset += SL_MIB)
        mib[node_of(block + offset)]++;
    printf("350 MiB from the small node 1 lie on: %zu, %zu, %zu and %zu\n", mib[0], mib[1], mib[2],
           mib[3]);
    REQUIRE(mib[1] > 100 && mib[3] > 50 && mib[0] + mib[2] == 0);

    /* A thread that moves gets the memory of its new node. */
    move_to(2);
    REQUIRE(node_of(memset(sl_alloc(heap, 5000), 1, 5000)) == 2);
    sl_heap_destroy(heap);
}

int main(int count, char **arguments)
{
    REQUIRE(count == 2);
    setvbuf(stdout, NULL, _IOLBF, 0);
    pthread_barrier_init(&barrier, NULL, NODES);
    if (strcmp(arguments[1], "memoryless") == 0) {
        /* Three of the four threads have a node with memory, and node numbers have a gap. */
        REQUIRE(measure("numa=local").local > 70);
        REQUIRE(measure("numa=interleave,huge-pages=off").pages[2] == 0);
        return 0;
    }
    REQUIRE(measure("numa=local").local >= 99 && measure("go1.15,numa=local").local >= 99);
    REQUIRE(measure("numa=off").local < 99 && measure("go1.15,numa=off").local < 60);
    struct tally spread[] = {measure("numa=interleave"), measure("go1.15,numa=interleave")};
    for (int node = 0; node < 2 * NODES; node++)
        REQUIRE(spread[node / NODES].pages[node % NODES] > 21 &&
                spread[node / NODES].pages[node % NODES] < 29);
    a_full_node_spills_to_the_nearest();
    puts("with mbind forbidden:");
    filter_calls((int[]){SYS_mbind}, 1, SECCOMP_RET_ERRNO | EPERM, SECCOMP_RET_ALLOW);
    REQUIRE(measure("numa=local").local >= 99);
    return 0;
}
