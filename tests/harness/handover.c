/* handover COUNT: two threads in turn each allocate COUNT objects, all of which this one frees. */
#include "tests/support/require.h"

enum { BATCH = 500 };

static void *blocks[BATCH];
static pthread_barrier_t barrier;
static size_t batches;

static void *produce(void *unused)
{
    for (size_t batch = 0; batch < batches; batch++) {
        for (size_t index = 0; index < BATCH; index++)
            blocks[index] = index % 3 == 0   ? calloc(10, 10)
                            : index % 3 == 1 ? aligned_alloc(64, 128)
                                             : realloc(malloc(100), 1000);
        pthread_barrier_wait(&barrier);
        pthread_barrier_wait(&barrier);
    }
    return unused;
}

int main(int count, char **arguments)
{
    REQUIRE(count == 2);
    batches = strtoul(arguments[1], NULL, 10) / BATCH;
    pthread_barrier_init(&barrier, NULL, 2);
    for (int turn = 0; turn < 2; turn++) {
        pthread_t producer = spawn(produce, NULL);
        for (size_t batch = 0; batch < batches; batch++) {
            pthread_barrier_wait(&barrier);
            for (size_t index = 0; index < BATCH; index++)
                free(blocks[index]);
            pthread_barrier_wait(&barrier);
        }
        join(producer);
    }
    return 0;
}
