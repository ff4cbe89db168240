#include "harness/virtual/c11/objects.h"

#include "harness/common/util.h"
#include "harness/virtual/c11/shadow.h"

#include <spanlab/bits.h>

#include <string.h>

/* Far more than the steps of an execution can fill. Only the part in use becomes resident. */
#define POOL_BYTES ((size_t)1 << 29)

static char *pool;
static size_t pool_used;

void objects_begin(void)
{
    pool = pool ? pool : new_array(POOL_BYTES, 1);
    /* An object's number is its offset, and 0 stands for none. */
    pool_used = 16;
}

static void *take(size_t bytes)
{
    if (pool_used + bytes > POOL_BYTES)
        machine_fail("livelock: the threads keep storing, and do not finish");
    pool_used += sl_round_up(bytes, 16);
    return pool + pool_used - sl_round_up(bytes, 16);
}

struct view *view_keep(const struct view *view)
{
    struct view *copy = take(sizeof *copy);
    *copy = *view;
    return copy;
}

struct store *object_add_store(struct object *object, struct store *older, double_word value)
{
    struct store *store = take(sizeof *store);
    *store = (struct store){value, older, .newer = older ? older->newer : NULL};
    if (older)
        older->newer = store;
    if (store->newer) {
        store->newer->older = store;
    } else {
        object->newest = store;
        memcpy(object->start, &value, object->bytes);
    }
    return store;
}

/* It takes the place of any shorter objects in its bytes, and hands on their last messages. */
static struct object *new_object(char *start, uint32_t bytes)
{
    struct object *object = take(sizeof *object);
    *object = (struct object){.start = start, .bytes = bytes};
    double_word value = 0;
    memcpy(&value, start, bytes);
    struct store *first = object_add_store(object, NULL, value);
    uint32_t *number = NULL;
    for (char *byte = start; byte < start + bytes; byte++) {
        number = byte == start || (uintptr_t)byte % 8 == 0 ? shadow_object(byte) : number + 1;
        const struct store *last = *number ? ((struct object *)(pool + *number))->newest : NULL;
        if (last && last->message) {
            struct view *message = view_keep(last->message);
            if (first->message)
                view_join(message, first->message);
            first->message = message;
        }
        *number = (uint32_t)((char *)object - pool);
    }
    return object;
}

struct object *object_at(const void *address, uint32_t bytes)
{
    uint32_t number = *shadow_object(address);
    struct object *object = (struct object *)(pool + number);
    /* The compiler hooks no write to a part of a stack that it takes to be private. */
    if (number && (const char *)address + bytes <= object->start + object->bytes &&
        memcmp(&object->newest->value, object->start, object->bytes) == 0)
        return object;
    return new_object((char *)address, bytes);
}
