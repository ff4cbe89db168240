#include "harness/verify/check/twins.h"

#include "harness/common/util.h"
#include "harness/verify/check/check.h"

#include <stdlib.h>
#include <string.h>

enum { GUARD_BYTES = 4096, GUARD = 0xa5 };

struct twins new_twins(size_t bytes)
{
    struct twins twins = {.bytes = bytes};
    for (size_t twin = 0; twin < 2; twin++) {
        twins.states[twin] =
            must(aligned_alloc(SL_CACHE_LINE, sl_round_up(bytes, SL_CACHE_LINE) + GUARD_BYTES));
        memset(twins.states[twin], 0, bytes);
        memset(twins.states[twin] + bytes, GUARD, GUARD_BYTES);
    }
    return twins;
}

void close_twins(struct twins twins)
{
    for (size_t twin = 0; twin < 2; twin++) {
        for (size_t offset = twins.bytes; offset < twins.bytes + GUARD_BYTES; offset++) {
            if (twins.states[twin][offset] != GUARD)
                check_fail("it wrote past the %zu bytes of its state", twins.bytes);
        }
        free(twins.states[twin]);
    }
}

void require_same(bool are_same)
{
    if (!are_same)
        check_fail(
            "the same calls got two answers; does it read a clock, or keep state elsewhere?");
    heartbeat();
}
