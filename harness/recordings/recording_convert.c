/*
 * From a journal to a recording: addresses become slots, and each thread gets an end.
 *
 * In a replay, an allocation into a slot waits for the slot's last free. To keep such waits rare,
 * a freed slot goes back to the thread that filled it, and rests behind a queue of others.
 */
#include "harness/recordings/recording.h"

#include "harness/common/util.h"
#include "harness/recordings/journal.h"

#include <spanlab/bits.h>

#include <errno.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

enum { RESTING_SLOTS = 1024 };

struct object {
    uint64_t address;
    uint32_t slot;
    uint32_t thread;
    STAILQ_ENTRY(object) link;
};

struct queue {
    STAILQ_HEAD(, object) objects;
    uint64_t count;
};

struct thread {
    uint64_t entries_left;
    uint32_t number; /* in the recording, plus one; 0 until it has an event */
    struct queue *free_slots;
};

struct converter {
    struct recording_writer *writer;
    void *live;
    struct thread *threads;
    size_t thread_capacity;
    uint32_t thread_count;
    uint32_t slots;
    struct queue orphans; /* the slots of threads that have ended */
};

static int compare_objects(const void *first, const void *second)
{
    uint64_t a = ((const struct object *)first)->address;
    uint64_t b = ((const struct object *)second)->address;
    return (a > b) - (a < b);
}

static struct object *take_live(struct converter *converter, uint64_t address)
{
    struct object key = {.address = address};
    struct object **found = tfind(&key, &converter->live, compare_objects);
    struct object *object = found ? *found : NULL;
    if (object)
        tdelete(&key, &converter->live, compare_objects);
    return object;
}

static struct object *new_object(struct converter *converter, uint32_t thread)
{
    struct queue *queue = converter->threads[thread].free_slots;
    if (queue->count <= RESTING_SLOTS)
        queue = &converter->orphans;
    struct object *object = NULL;
    if (queue->count > RESTING_SLOTS) {
        object = STAILQ_FIRST(&queue->objects);
        STAILQ_REMOVE_HEAD(&queue->objects, link);
        queue->count--;
    } else {
        object = new_array(1, sizeof *object);
        object->slot = converter->slots++;
    }
    object->thread = thread;
    return object;
}

static void emit(struct converter *converter, struct thread *thread, struct event event)
{
    if (thread->number == 0)
        thread->number = ++converter->thread_count;
    event.thread = thread->number - 1;
    recording_write(converter->writer, &event);
}

/* A block from before the journal began, as after a fork, is left out. */
static void convert_free(struct converter *converter, struct thread *thread, uint64_t address)
{
    struct object *object = take_live(converter, address);
    if (!object)
        return;
    emit(converter, thread, (struct event){.kind = STEP_FREE, .slot = object->slot});
    struct queue *queue = converter->threads[object->thread].free_slots;
    queue = queue ? queue : &converter->orphans;
    STAILQ_INSERT_TAIL(&queue->objects, object, link);
    queue->count++;
}

static void convert_allocation(struct converter *converter, const struct journal_entry *entry)
{
    struct thread *thread = &converter->threads[entry->thread];
    struct object *object =
        entry->kind == JOURNAL_REALLOC ? take_live(converter, entry->detail) : NULL;
    struct event event = {.kind = object ? STEP_REALLOC : STEP_MALLOC, .bytes = entry->bytes};
    if (entry->kind == JOURNAL_CALLOC)
        event.kind = STEP_CALLOC;
    if (entry->kind == JOURNAL_ALIGNED) {
        event.kind = STEP_ALIGNED;
        event.alignment_shift = (uint8_t)sl_log2_up(sl_max(entry->detail, sizeof(void *)));
    }
    /* If the address is still live, it was freed in a way that the recorder does not see. */
    convert_free(converter, thread, entry->address);
    object = object ? object : new_object(converter, entry->thread);
    object->address = entry->address;
    must(tsearch(object, &converter->live, compare_objects));
    event.slot = object->slot;
    emit(converter, thread, event);
}

static void convert(struct converter *converter, const struct journal_entry *entry)
{
    struct thread *thread = &converter->threads[entry->thread];
    if (!thread->free_slots) {
        thread->free_slots = new_array(1, sizeof *thread->free_slots);
        STAILQ_INIT(&thread->free_slots->objects);
    }
    if (entry->kind == JOURNAL_FREE)
        convert_free(converter, thread, entry->address);
    else
        convert_allocation(converter, entry);
    if (--thread->entries_left > 0)
        return;
    if (thread->number > 0)
        emit(converter, thread, (struct event){.kind = STEP_THREAD_END});
    STAILQ_CONCAT(&converter->orphans.objects, &thread->free_slots->objects);
    converter->orphans.count += thread->free_slots->count;
    free(thread->free_slots);
    thread->free_slots = NULL;
}

bool recording_from_journal(const char *journal_path, const char *path)
{
    struct journal_header header;
    struct journal_entry entry = {0};
    FILE *journal = fopen(journal_path, "rbe");
    if (!journal)
        die(EXIT_FAILED, "cannot read %s: %s", journal_path, strerror(errno));
    if (fread(&header, sizeof header, 1, journal) != 1) {
        fclose(journal);
        return false;
    }
    header.program[sizeof header.program - 1] = '\0';

    /* The first pass finds each thread's last entry. */
    struct converter converter = {0};
    STAILQ_INIT(&converter.orphans.objects);
    uint64_t count = 0;
    for (; fread(&entry, sizeof entry, 1, journal) == 1 && entry.kind != JOURNAL_END &&
           entry.kind != JOURNAL_NO_ROOM;
         count++) {
        converter.threads = reserve(converter.threads, &converter.thread_capacity, entry.thread,
                                    sizeof *converter.threads);
        converter.threads[entry.thread].entries_left++;
    }
    bool complete = entry.kind != JOURNAL_NO_ROOM;

    converter.writer = recording_create(path, header.program);
    fseek(journal, sizeof header, SEEK_SET);
    while (count-- > 0 && fread(&entry, sizeof entry, 1, journal) == 1)
        convert(&converter, &entry);
    recording_finish(converter.writer);
    fclose(journal);

    tdestroy(converter.live, free);
    for (struct object *object = STAILQ_FIRST(&converter.orphans.objects), *next = NULL; object;
         object = next) {
        next = STAILQ_NEXT(object, link);
        free(object);
    }
    free(converter.threads);
    return complete;
}
