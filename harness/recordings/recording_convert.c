/*
 * From a journal to a recording: addresses become slots, and each thread gets an end.
 *
 * In a replay, an allocation into a slot waits for the slot's last free. To keep such waits rare,
 * a freed slot goes back to the thread that filled it, and rests behind a queue of others.
 */
#include "harness/recordings/recording.h"

#include "harness/recordings/journal.h"

#include <spanlab/bits.h>

#include <errno.h>
#include <string.h>

enum { RESTING_SLOTS = 1024 };

struct object {
    uint32_t slot;
    uint32_t thread;
};

struct thread {
    uint64_t entries_left;
    uint32_t number; /* in the recording, plus one; 0 until it has an event */
    GQueue free_slots;
};

struct converter {
    struct recording_writer *writer;
    GHashTable *live; /* objects by address */
    struct thread *threads;
    size_t thread_capacity;
    uint32_t thread_count;
    uint32_t slots;
    GQueue orphans; /* the slots of threads that have ended */
};

static struct object *take_live(struct converter *converter, uint64_t address)
{
    struct object *object = g_hash_table_lookup(converter->live, (void *)address);
    g_hash_table_steal(converter->live, (void *)address);
    return object;
}

static struct object *new_object(struct converter *converter, uint32_t thread)
{
    GQueue *queue = &converter->threads[thread].free_slots;
    if (queue->length <= RESTING_SLOTS)
        queue = &converter->orphans;
    struct object *object = new_array(1, sizeof *object);
    object->slot = queue->length > RESTING_SLOTS ? GPOINTER_TO_UINT(g_queue_pop_head(queue))
                                                 : converter->slots++;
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
    g_autofree struct object *object = take_live(converter, address);
    if (!object)
        return;
    emit(converter, thread, (struct event){.kind = STEP_FREE, .slot = object->slot});
    struct thread *filler = &converter->threads[object->thread];
    g_queue_push_tail(filler->entries_left > 0 ? &filler->free_slots : &converter->orphans,
                      GUINT_TO_POINTER(object->slot));
}

static void convert_allocation(struct converter *converter, const struct journal_entry *entry)
{
    struct thread *thread = &converter->threads[entry->thread];
    struct object *object =
        entry->kind == STEP_REALLOC ? take_live(converter, entry->detail) : NULL;
    struct event event = {.kind = entry->kind, .bytes = entry->bytes};
    if (entry->kind == STEP_REALLOC && !object)
        event.kind = STEP_MALLOC;
    if (entry->kind == STEP_ALIGNED)
        event.alignment_shift = (uint8_t)sl_log2_up(sl_max(entry->detail, sizeof(void *)));
    /* If the address is still live, it was freed in a way that the recorder does not see. */
    convert_free(converter, thread, entry->address);
    object = object ? object : new_object(converter, entry->thread);
    g_hash_table_insert(converter->live, (void *)entry->address, object);
    event.slot = object->slot;
    emit(converter, thread, event);
}

static void convert(struct converter *converter, const struct journal_entry *entry)
{
    struct thread *thread = &converter->threads[entry->thread];
    if (entry->kind == STEP_FREE)
        convert_free(converter, thread, entry->address);
    else
        convert_allocation(converter, entry);
    if (--thread->entries_left > 0)
        return;
    if (thread->number > 0)
        emit(converter, thread, (struct event){.kind = STEP_THREAD_END});
    while (thread->free_slots.length > 0)
        g_queue_push_tail(&converter->orphans, g_queue_pop_head(&thread->free_slots));
}

/* A window that had no successor is full, and ends in the mark. */
bool journal_is_incomplete(const char *journal_path)
{
    struct journal_entry last;
    FILE *journal = fopen(journal_path, "rbe");
    bool is_whole = journal && fseek(journal, -(long)sizeof last, SEEK_END) == 0 &&
                    fread(&last, sizeof last, 1, journal) == 1 && last.kind != JOURNAL_NO_ROOM;
    if (journal)
        fclose(journal);
    return !is_whole;
}

void recording_from_journal(const char *journal_path, const char *path, bool is_cut_short)
{
    struct journal_header header;
    struct journal_entry entry = {0};
    FILE *journal = fopen(journal_path, "rbe");
    if (!journal || fread(&header, sizeof header, 1, journal) != 1)
        die(EXIT_FAILED, "cannot read %s: %s", journal_path, strerror(errno));
    header.program[sizeof header.program - 1] = '\0';

    /* The first pass finds each thread's last entry. */
    struct converter converter = {.live = g_hash_table_new_full(NULL, NULL, NULL, free)};
    uint64_t count = 0;
    for (; fread(&entry, sizeof entry, 1, journal) == 1 && entry.thread != 0 &&
           entry.kind != JOURNAL_NO_ROOM;
         count++) {
        converter.threads = reserve(converter.threads, &converter.thread_capacity, entry.thread,
                                    sizeof *converter.threads);
        converter.threads[entry.thread].entries_left++;
    }

    converter.writer =
        recording_create(path, pool_format("%s%s", header.program, is_cut_short ? CUT_SHORT : ""));
    fseek(journal, sizeof header, SEEK_SET);
    while (count-- > 0 && fread(&entry, sizeof entry, 1, journal) == 1)
        convert(&converter, &entry);
    recording_finish(converter.writer);
    fclose(journal);

    g_hash_table_unref(converter.live);
    g_queue_clear(&converter.orphans);
    free(converter.threads);
}
