/* Scenarios on one page heap: `a` allocates, `f` frees, `w` borrows a window, `i` releases, `g`
 * grows. */
#include "core/base/meta.h"
#include "core/base/os.h"
#include "harness/sim/explore/scenario.h"

#include <spanlab/bits.h>

enum { FIRST_PAGES = 192, PAGES = 256 };

static const struct sl_page_heap_ops *ops;
static void *heap;
static struct sl_thread threads[MOST_ACTORS];
static struct sl_run held[MOST_ACTORS];
static bool in_use[PAGES];
static uint64_t heap_pages;

static void note(struct sl_run run, bool taken)
{
    for (uint64_t page = run.first; page - run.first < run.pages; page++) {
        if (page >= PAGES || in_use[page] == taken)
            machine_fail("page %lu was given out twice, or is not the heap's", (unsigned long)page);
        in_use[page] = taken;
    }
}

static void give_back(uint32_t actor, struct sl_run run, bool released)
{
    note(run, false);
    if (run.pages > 0)
        ops->free(heap, &threads[actor], run, released);
}

static void act(uint32_t actor, char call)
{
    struct sl_thread *thread = &threads[actor];
    struct sl_grant grant;
    struct sl_window window;
    if (call == 'a') {
        if (!ops->alloc(heap, thread, actor + 2, 1, &grant))
            machine_fail("alloc failed although most pages are free");
        note(held[actor] = grant.run, true);
    } else if (call == 'f') {
        give_back(actor, held[actor], false);
        held[actor].pages = 0;
    } else if (call == 'i' && ops->take_idle(heap, thread, 4, 1, &grant.run)) {
        note(grant.run, true);
        give_back(actor, grant.run, true);
    } else if (call == 'w' && ops->take_window(heap, thread, &window)) {
        for (uint64_t bits = window.free; bits; bits &= bits - 1)
            note((struct sl_run){window.first + sl_lowest_bit(bits), 1}, true);
        for (uint64_t bits = window.free; bits; bits &= bits - 1)
            note((struct sl_run){window.first + sl_lowest_bit(bits), 1}, false);
        ops->return_window(heap, thread, &window);
    } else if (call == 'g' &&
               ops->grow(heap, thread, (struct sl_run){FIRST_PAGES, PAGES - FIRST_PAGES})) {
        heap_pages = PAGES;
    }
}

/* Each thread begins with a run, and the runs are neighbours. */
static void set_up(const struct scenario *scenario, const struct sl_config *config)
{
    (void)scenario;
    struct sl_meta *meta = sl_os_map(NULL, sizeof *meta, SL_MAP_MEMORY);
    ops = &config->page_heap;
    struct sl_variant_env env = sl_config_env(config, SL_PART_PAGE_HEAP, meta);
    heap = ops->create(&env, threads);
    heap_pages = FIRST_PAGES;
    for (uint64_t page = 0; page < PAGES; page++)
        in_use[page] = false;
    if (!heap || !ops->grow(heap, threads, (struct sl_run){0, FIRST_PAGES}))
        machine_fail("the page heap could not be made");
    for (uint32_t actor = 0; actor < MOST_ACTORS; actor++)
        act(actor, 'a');
}

static void judge(void)
{
    for (uint32_t actor = 0; actor < MOST_ACTORS; actor++)
        act(actor, 'f');
    struct sl_page_usage usage = ops->usage(heap);
    if (usage.idle_pages + usage.released_pages != heap_pages)
        machine_fail("all %lu pages were freed, but usage counts %lu", (unsigned long)heap_pages,
                     (unsigned long)(usage.idle_pages + usage.released_pages));
    uint64_t merged =
        ops->merging == SL_MERGE_ALL ? heap_pages : (uint64_t)1 << (sl_log2_up(heap_pages + 1) - 1);
    if (!ops->alloc(heap, threads, merged, 1, &(struct sl_grant){0}))
        machine_fail("all pages were freed, but they are not one run");
}

const struct scenario page_scenarios[] = {
    {"page-heap/neighbours", 4, {"fa", "fa", "f"}, .set_up = set_up, .act = act, .judge = judge},
    {"page-heap/all-calls", 4, {"fw", "fia", "gf"}, .set_up = set_up, .act = act, .judge = judge},
    {0},
};
