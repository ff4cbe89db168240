#include "harness/virtual/c11/model.h"

#include "harness/virtual/c11/objects.h"
#include "harness/virtual/c11/shadow.h"

#include <string.h>

enum { MOST_OPTIONS = 32, MOST_SHOWN = 8 };

/* The store that an access reads or follows, and whether it then writes. */
struct option {
    struct store *store;
    bool writes;
};

GString *explanation;
size_t weakness_count;

static weak_chooser *choose;
/* Of the access whose read() has just run. */
static struct object *object;
static struct option chosen;

static bool is_in_view(const struct store *store, const struct view *view)
{
    bool is_seen = store->sc_number - 1 < view->sc_stores;
    for (uint32_t thread = 0; thread < MOST_RUNNERS; thread++)
        is_seen |= store->first_seen.of[thread] - 1 < view->seen.of[thread];
    return is_seen;
}

/* Whether a sequentially consistent access must not go behind it. */
static bool is_in_sc_order(const struct store *store)
{
    return store->sc_number != 0 || store->time - 1 < fenced.before.of[store->thread];
}

static double_word part_of(const struct store *store, const struct atomic_access *access)
{
    double_word value = 0;
    memcpy(&value, (const char *)&store->value + ((char *)access->address - object->start),
           access->bytes);
    return value;
}

/* The newest first. */
static uint32_t list_options(const struct atomic_access *access, struct option *options)
{
    const struct view *view = &views[machine.fiber->number].now;
    bool is_swap = access->kind == ATOMIC_SWAP;
    /* A store to a part must keep the rest as it is, so it goes last. */
    bool takes_newest = access->kind == ATOMIC_KERNEL_LOAD ||
                        (access->kind == ATOMIC_STORE && access->bytes < object->bytes);
    bool allows_sc = true;
    uint32_t count = 0;
    for (struct store *store = object->newest; count + 2 <= MOST_OPTIONS; store = store->older) {
        bool matches = !is_swap || part_of(store, access) == access->expected;
        bool writes = access->kind != ATOMIC_LOAD && access->kind != ATOMIC_KERNEL_LOAD;
        if (matches && (allows_sc || access->order != __ATOMIC_SEQ_CST) &&
            !(writes && store->newer && store->newer->is_change))
            options[count++] = (struct option){store, writes};
        if (is_swap && (!matches || access->may_fail) &&
            (allows_sc || access->failure_order != __ATOMIC_SEQ_CST))
            options[count++] = (struct option){store, false};
        if (takes_newest || !store->older || is_in_view(store, view))
            break;
        allows_sc = allows_sc && !is_in_sc_order(store);
    }
    return count;
}

static int order_of(const struct atomic_access *access)
{
    return access->kind == ATOMIC_SWAP && !chosen.writes ? access->failure_order : access->order;
}

static void explain_store(const char *role, const struct store *store)
{
    if (store->time == 0)
        g_string_append_printf(explanation, "      %s the value from before any atomic store\n",
                               role);
    else
        g_string_append_printf(explanation, "      %s the %s %s of thread %u at %s\n", role,
                               order_name(store->order),
                               store->is_change ? "read-modify-write" : "store", store->thread + 1,
                               place_line(store->place).name);
}

static void explain_choice(const struct atomic_access *access)
{
    if (weakness_count == 1)
        g_string_append(explanation, "  What sequential consistency would not allow:\n");
    g_string_append_printf(explanation, "    the %s %s of thread %u at %s\n",
                           order_name(order_of(access)), atomic_kind_name(access->kind),
                           machine.fiber->number + 1, place_line(place_of(machine.fiber)).name);
    if (!chosen.store->newer) {
        g_string_append(explanation, "      fails spuriously\n");
        return;
    }
    bool stores = access->kind == ATOMIC_STORE;
    explain_store(stores ? "takes its place after" : "reads", chosen.store);
    explain_store(stores ? "and is overwritten by" : "and misses", chosen.store->newer);
}

static void choose_option(const struct atomic_access *access)
{
    struct option options[MOST_OPTIONS];
    object = object_at(access->address, access->bytes);
    uint32_t count = list_options(access, options);
    SL_ASSUME(count > 0); /* the newest store is always one */
    uint32_t index = count > 1 ? choose(count) : 0;
    chosen = options[index];
    if (index > 0 && weakness_count++ < MOST_SHOWN && explanation)
        explain_choice(access);
}

static double_word read_atomic(struct atomic_access *access)
{
    uint32_t thread = machine.fiber->number;
    struct thread_views *own = &views[thread];
    choose_option(access);
    struct store *store = chosen.store;
    if (store->first_seen.of[thread] == 0)
        store->first_seen.of[thread] = own->now.before.of[thread];
    if (store->message)
        view_join(is_acquire(order_of(access)) ? &own->now : &own->acquirable, store->message);
    access->writes = chosen.writes;
    if (!chosen.writes) {
        shadow_access(access->address, access->bytes, READ | ATOMIC);
        views_tick(thread);
    }
    return part_of(store, access);
}

/* What a store hands to those who acquire it. It may be NULL. */
static const struct view *message_for(const struct atomic_access *access)
{
    uint32_t thread = machine.fiber->number;
    const struct thread_views *own = &views[thread];
    if (is_release(access->order))
        object->released[thread] = view_keep(&own->now);
    const struct view *message = object->released[thread];
    if (own->released.before.of[thread] > (message ? message->before.of[thread] : 0))
        message = view_keep(&own->released);
    const struct view *continued = access->kind == ATOMIC_STORE ? NULL : chosen.store->message;
    if (!message || !continued)
        return message ? message : continued;
    struct view *both = view_keep(message);
    view_join(both, continued);
    return both;
}

static void write_atomic(struct atomic_access *access, double_word value)
{
    uint32_t thread = machine.fiber->number;
    const struct view *now = &views[thread].now;
    if (access->kind == ATOMIC_STORE)
        choose_option(access);
    shadow_access(access->address, access->bytes, WRITE | ATOMIC);
    double_word whole = chosen.store->value;
    memcpy((char *)&whole + ((char *)access->address - object->start), &value, access->bytes);
    struct store *store = object_add_store(object, chosen.store, whole);
    store->is_change = access->kind != ATOMIC_STORE;
    store->order = access->order;
    store->thread = thread;
    store->first_seen.of[thread] = store->time = now->before.of[thread];
    store->sc_number = access->order == __ATOMIC_SEQ_CST ? ++sc_store_count : 0;
    store->message = message_for(access);
    if (explanation)
        store->place = place_of(machine.fiber);
    views_tick(thread);
}

void model_begin(weak_chooser *chooser)
{
    static const struct memory_model model = {read_atomic, write_atomic, views_fence,
                                              views_synchronize};
    weakness_count = 0;
    choose = chooser;
    if (!choose)
        return;
    views_begin();
    objects_begin();
    shadow_begin();
    machine.model = &model;
}

struct clocks model_now(void)
{
    struct clocks now = views[machine.fiber->number].now.before;
    views_tick(machine.fiber->number);
    return now;
}

const char *order_name(int order)
{
    static const char *const names[] = {"relaxed", "consume", "acquire",
                                        "release", "acq_rel", "seq_cst"};
    return names[order];
}
