#include "harness/verify/check/shrink.h"

#include "harness/common/basics.h"
#include "harness/common/util.h"

#include <stdlib.h>
#include <string.h>

#define BUDGET_NS 8000000000U

size_t shrink(void *items, size_t count, size_t item_bytes, still_fails *fails, void *context)
{
    uint64_t deadline = now_ns() + BUDGET_NS;
    char *rest = new_array(count, item_bytes);
    for (size_t piece = (count + 1) / 2; piece > 0 && now_ns() < deadline;) {
        size_t before = count;
        /* From the end, since what follows a failure is never needed. */
        for (size_t end = count; end > 0 && now_ns() < deadline;) {
            size_t first = end > piece ? end - piece : 0;
            memcpy(rest, items, first * item_bytes);
            memcpy(rest + first * item_bytes, (char *)items + end * item_bytes,
                   (count - end) * item_bytes);
            if (fails(rest, count - (end - first), context)) {
                count -= end - first;
                memcpy(items, rest, count * item_bytes);
            }
            end = first;
        }
        piece = piece > 1 ? (piece + 1) / 2 : count < before;
    }
    free(rest);
    return count;
}
