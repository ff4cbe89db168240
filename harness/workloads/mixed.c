/*
 * Most objects are small and die young, and a few are large or live long. Of the sizes, 70% are up
 * to 128 bytes, 25% up to 1 KiB, 4.9% up to 32 KiB and 0.1% up to 256 KiB. A new object replaces a
 * random one in one of three sets: of 16 (75% of the time), of 1024 (20%), or of `objects` (5%).
 */
#include <spanlab/workload.h>

enum { OBJECTS };
enum { SCRIPT = 65536, STRIDE = 256, YOUNG = 16, MIDDLE = 1024 };

struct step {
    uint32_t bytes;
    uint32_t set_size; /* the sets overlap, at the start of one array */
};

static struct step draw(uint64_t *random, uint64_t objects)
{
    uint64_t size = random_below(random, 1000);
    uint64_t life = random_below(random, 100);
    uint64_t bytes = size < 700   ? random_magnitude(random, 8, 128)
                     : size < 950 ? random_magnitude(random, 128, KIB)
                     : size < 999 ? random_magnitude(random, KIB, 32 * KIB)
                                  : random_magnitude(random, 32 * KIB, 256 * KIB);
    return (struct step){(uint32_t)bytes, life < 75   ? YOUNG
                                          : life < 95 ? MIDDLE
                                                      : (uint32_t)objects};
}

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    uint64_t objects = worker->trial->values[OBJECTS];
    uint64_t random = worker->random;
    struct step *script = worker_scratch(SCRIPT, sizeof *script);
    struct slot *slots = worker_scratch(objects, sizeof *slots);
    for (size_t index = 0; index < SCRIPT; index++)
        script[index] = draw(&random, objects);
    for (size_t index = 0; index < objects; index++) {
        fill_slot(worker, sampled, &slots[index], script[index % SCRIPT].bytes);
        touch_pages(slots[index].block, 0, slots[index].bytes);
    }
    worker_ready(worker);
    for (size_t first = 0; worker_did(worker, 2 * (uint64_t)STRIDE);
         first = (first + STRIDE) % SCRIPT) {
        for (const struct step *step = script + first; step < script + first + STRIDE; step++) {
            struct slot *slot = &slots[random_below(&random, step->set_size)];
            empty_slot(worker, sampled, slot);
            fill_slot(worker, sampled, slot, step->bytes);
            touch_pages(slot->block, 0, step->bytes);
        }
    }
}

WORKLOAD_LOOPS(loop)

const struct workload workload_mixed = {
    .name = "mixed",
    .summary = "a wide spread of sizes and lifetimes: all classes at once, and locality",
    .parameters =
        {
            [OBJECTS] = {"objects", 50000, MIDDLE, 64 * MIB, "live objects in each thread"},
        },
    .timed = loop_timed,
    .sampled = loop_sampled,
};
