/*
 * Scenarios on a central's optional operations. harness/verify/check/unlinking.h has the calls;
 * the given span is always the one that a pop or a search would find first. The settings are the
 * number of lists, and the call that puts a span back.
 */
#include "harness/verify/check/unlinking.h"
#include "harness/virtual/explore/scenario.h"

enum { SPANS = 3 };

static struct unlinker unlinkers[MOST_ACTORS];
static char closing_call;
static uint32_t given_span;

static void set_up(const struct scenario *scenario, const struct sl_config *config)
{
    unlinking_open(config, SPANS, scenario->settings[0]);
    closing_call = (char)scenario->settings[1];
    given_span =
        scenario->settings[0] == 1 && config->central.order == SL_ORDER_FIFO ? 0 : SPANS - 1;
}

static void act(uint32_t actor, char call)
{
    unlinking_call(&unlinkers[actor], call, given_span);
}

static void judge(void)
{
    for (uint32_t actor = 0; actor < MOST_ACTORS; actor++)
        act(actor, closing_call);
    unlinking_judge();
}

static bool can_remove(const struct sl_config *config)
{
    return config->central.remove != NULL;
}

static bool can_search(const struct sl_config *config)
{
    return config->central.search != NULL;
}

#define CALLS .set_up = set_up, .act = act, .judge = judge

const struct scenario unlink_scenarios[] = {
    {"central/removal", 12, {"ouo", "ru", "ru"}, {1, 'u'}, CALLS, .applies = can_remove},
    {"central/search", 12, {"sv", "se", "cvce"}, {2, 'v'}, CALLS, .applies = can_search},
    {0},
};
