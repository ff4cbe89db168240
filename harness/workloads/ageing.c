/*
 * Days in the life of a server, in steps of a tenth of a simulated second. Its live bytes rise and
 * fall with the day, its sizes shift every two hours, one object in a thousand lives on for hours,
 * and now and then a job takes more memory for half a minute. Each allocator gets the same calls at
 * the same times, since the steps move the clock that it reads.
 */
#include <spanlab/bits.h>
#include <spanlab/workload.h>

enum { BYTES, HOURS, JOB_MINUTES };
enum { STEP_NS = 100000000, MINUTE = 600, HOUR = 60 * MINUTE, DAY = 24 * HOUR };
enum {
    REPLACED_IN_A_STEP = 8,
    SMALLEST = 64,
    SURVIVORS = 2048,
    JOB_STEPS = MINUTE / 2,
    JOB_RISE_STEPS = 50
};

static const uint32_t bands[] = {SMALLEST, 512, 96, 2048, 192, 1024, 128};

/* Blocks in no order. A slot's stamp is its address, so they stay where they are. */
struct set {
    struct slot *slots;
    uint32_t *places; /* of the slots; the first `count` hold a block */
    uint64_t count, capacity, bytes;
};

static struct set new_set(uint64_t bytes)
{
    uint64_t capacity = bytes / SMALLEST + 2;
    return (struct set){worker_scratch(capacity, sizeof(struct slot)),
                        worker_scratch(capacity, sizeof(uint32_t)), .capacity = capacity};
}

SL_INLINE void fill(struct worker *worker, bool sampled, struct slot *slot, uint64_t band)
{
    bool is_large = random_below(&worker->random, 4000) == 0;
    fill_slot(worker, sampled, slot,
              is_large ? random_magnitude(&worker->random, 32 * KIB, MIB)
                       : random_magnitude(&worker->random, band, 8 * band));
    touch_pages(slot->block, 0, slot->bytes);
}

/* A place holds its slot's number plus one, or 0 while that is its own number. */
static uint64_t slot_at(const struct set *set, uint64_t place)
{
    return set->places[place] ? set->places[place] - 1 : place;
}

/* Adds blocks up to so many bytes. Returns how many. */
SL_INLINE uint64_t grow(struct worker *worker, bool sampled, struct set *set, uint64_t bytes,
                        uint64_t band)
{
    uint64_t before = set->count;
    while (set->bytes < bytes && set->count < set->capacity) {
        struct slot *slot = &set->slots[slot_at(set, set->count++)];
        fill(worker, sampled, slot, band);
        set->bytes += slot->bytes;
    }
    return set->count - before;
}

SL_INLINE uint64_t free_any(struct worker *worker, bool sampled, struct set *set)
{
    if (set->count == 0)
        return 0;
    uint64_t place = random_below(&worker->random, set->count--);
    uint64_t number = slot_at(set, place);
    set->places[place] = (uint32_t)slot_at(set, set->count) + 1;
    set->places[set->count] = (uint32_t)number + 1;
    set->bytes -= set->slots[number].bytes;
    return empty_slot(worker, sampled, &set->slots[number]);
}

/* A quarter of the peak at night, and three quarters at noon. A job adds the last. */
static uint64_t daily_bytes(uint64_t peak_bytes, uint64_t step)
{
    uint64_t rise = sl_min(step % DAY, DAY - step % DAY) / MINUTE;
    uint64_t noon = DAY / 2 / MINUTE;
    return peak_bytes / 4 + peak_bytes / 2 * rise / noon * rise / noon;
}

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    const uint64_t *values = worker->trial->values;
    struct set steady = new_set(values[BYTES]);
    struct set job = new_set(values[BYTES] / 4);
    struct slot *survivors = worker_scratch(SURVIVORS, sizeof *survivors);
    uint64_t job_step = JOB_STEPS;
    worker_ready(worker);
    for (uint64_t step = 0, done = 0; worker_did(worker, done) && step < values[HOURS] * HOUR;
         step++) {
        uint64_t band = bands[step / HOUR / 2 % SL_COUNT_OF(bands)];
        done = 0;
        for (uint32_t turn = 0; turn < REPLACED_IN_A_STEP; turn++)
            done += free_any(worker, sampled, &steady);
        done += grow(worker, sampled, &steady, daily_bytes(values[BYTES], step), band);
        if (random_below(&worker->random, 1000) < REPLACED_IN_A_STEP) {
            struct slot *slot = &survivors[random_below(&worker->random, SURVIVORS)];
            done += empty_slot(worker, sampled, slot) + 1;
            fill(worker, sampled, slot, band);
        }
        if (job_step < JOB_STEPS && ++job_step <= JOB_RISE_STEPS)
            done += grow(worker, sampled, &job, values[BYTES] / 4 / JOB_RISE_STEPS * job_step,
                         4 * band);
        while (job_step == JOB_STEPS && job.count > 0)
            done += free_any(worker, sampled, &job);
        if (job_step == JOB_STEPS &&
            random_below(&worker->random, values[JOB_MINUTES] * MINUTE) == 0)
            job_step = 0;
        if (worker->index == 0 && worker->trial->pass_time)
            worker->trial->pass_time(worker->trial, STEP_NS);
    }
}

WORKLOAD_LOOPS(loop)

const struct workload workload_ageing = {
    .name = "ageing",
    .summary = "simulated days of shifting sizes, survivors and peaks: memory over time",
    .parameters =
        {
            [BYTES] = {"bytes", 256 * MIB, MIB, 64 * GIB, "the most that a thread has live"},
            [HOURS] = {"hours", 48, 1, 8760, "of simulated time, after which it ends"},
            [JOB_MINUTES] = {"job-minutes", 15, 1, 1440, "the mean time between two jobs"},
        },
    .is_extra = true,
    .has_end = true,
    .moves_clock = true,
    .timed = loop_timed,
    .sampled = loop_sampled,
};
