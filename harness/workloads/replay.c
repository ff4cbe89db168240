/*
 * Replays a recording. Each recorded thread is a real thread again. A step waits until all earlier
 * steps on its object are done, which keeps an allocation before its free in another thread. With
 * more threads than lanes there are several copies, each with objects of its own.
 */
#include "harness/recordings/lanes.h"

#include <spanlab/bits.h>
#include <spanlab/workload.h>

#include <unistd.h>

enum { TOUCH, COPIES };

struct object {
    /* Steps done. Each store releases `block` and `bytes` to the thread of the next step. */
    _Atomic uint32_t turn;
    void *block;
    size_t bytes;
};

struct replay {
    struct lane_header header;
    struct object *objects; /* of one copy after another */
};

struct lane {
    struct object *objects;
    uint64_t position;
    uint64_t next;
    struct lane_chunk chunk;
};

static void read_at(const struct trial *trial, uint64_t chunk, void *target, size_t bytes)
{
    if (pread(trial->input, target, bytes, (off_t)(chunk * sizeof(struct lane_chunk))) !=
        (ssize_t)bytes)
        worker_fail("cannot read the unpacked recording");
}

static void prepare(struct trial *trial)
{
    struct replay *replay = trial->shared = worker_scratch(1, sizeof *replay);
    read_at(trial, 0, &replay->header, sizeof replay->header);
    replay->header.slots = sl_round_up(replay->header.slots, 2 * SL_CACHE_LINE);
    replay->objects = worker_scratch(trial->threads / replay->header.lanes * replay->header.slots,
                                     sizeof(struct object));
}

/* NULL at the end of the lane. */
SL_INLINE const struct lane_step *peek(struct worker *worker)
{
    struct lane *lane = worker->state;
    while (SL_UNLIKELY(lane->position == lane->chunk.count)) {
        if (lane->next == 0)
            return NULL;
        read_at(worker->trial, lane->next, &lane->chunk, sizeof lane->chunk);
        lane->next = lane->chunk.next;
        lane->position = 0;
    }
    return &lane->chunk.steps[lane->position];
}

SL_INLINE void *call_allocator(const struct calls *calls, const struct lane_step *step, void *block)
{
    switch (step->kind) {
    case STEP_MALLOC:
        return calls->malloc(step->bytes);
    case STEP_CALLOC:
        return calls->calloc(1, step->bytes);
    case STEP_ALIGNED:
        return calls->posix_memalign(&block, (size_t)1 << step->alignment_shift, step->bytes) == 0
                   ? block
                   : NULL;
    case STEP_REALLOC:
        return calls->realloc(block, step->bytes);
    default:
        calls->free(block);
        return NULL;
    }
}

SL_INLINE void perform(struct worker *worker, bool sampled, const struct lane_step *step)
{
    struct object *object = ((struct lane *)worker->state)->objects + step->slot;
    /* Acquire: pairs with the store below. */
    for (uint32_t turns = 0; sl_load(&object->turn, acquire) != step->turn;)
        worker_wait(&turns);
    if (object->bytes >= sizeof(uint64_t))
        check_block(worker, sampled, object->block, object->bytes, (uintptr_t)object);
    OPERATE(worker, sampled, object->block = call_allocator(&worker->calls, step, object->block));
    if (step->bytes >= sizeof(uint64_t)) {
        if (step->kind == STEP_REALLOC && object->block && object->bytes >= sizeof(uint64_t) &&
            memcmp(object->block, &object, sizeof(uint64_t)) != 0)
            worker_fail("damaged data: realloc to %lu bytes lost the contents",
                        (unsigned long)step->bytes);
        stamp_block(worker, sampled, object->block, step->bytes, (uintptr_t)object);
        if (worker->trial->values[TOUCH])
            touch_pages(object->block, object->bytes, step->bytes);
    }
    object->bytes = step->bytes;
    sl_store(&object->turn, step->turn + 1, release);
}

SL_INLINE void one_thread(struct worker *worker, bool sampled)
{
    struct lane *lane = worker->state;
    for (const struct lane_step *step = NULL; (step = peek(worker));) {
        lane->position++;
        if (step->kind == STEP_THREAD_END)
            break;
        perform(worker, sampled, step);
        worker_did(worker, 1);
    }
}

WORKLOAD_LOOPS(one_thread)

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    struct lane *lane = worker->state = worker_scratch(1, sizeof *lane);
    const struct replay *replay = worker->trial->shared;
    lane->objects = replay->objects + worker->index / replay->header.lanes * replay->header.slots;
    lane->next = worker->index % replay->header.lanes + 1;
    worker_ready(worker);
    while (peek(worker))
        worker_in_new_thread(worker, sampled ? one_thread_sampled : one_thread_timed);
}

WORKLOAD_LOOPS(loop)

const struct workload workload_replay = {
    .name = "replay",
    .summary = "the calls of a real program, from `spanlab record`, with its threads",
    .parameters =
        {
            [TOUCH] = {"touch", 1, 0, 1, "1 writes to every page of each block"},
            [COPIES] = {"copies", 1, 1, 4096, "of the program, side by side on one allocator"},
        },
    .kind = WORKLOAD_REPLAY,
    .has_end = true,
    .text_parameter = "file",
    .prepare = prepare,
    .timed = loop_timed,
    .sampled = loop_sampled,
};
