/*
 * core-to-core-latency's probe: two threads pass one word back and forth, each trying its CAS until
 * the other has answered.
 */
#ifndef HARNESS_COMMON_PING_PONG_H
#define HARNESS_COMMON_PING_PONG_H

#include "harness/common/basics.h"

#include <spanlab/sync.h>

enum { PING_PONG_HITS = 256 };
/* Some milliseconds. */
#define PING_PONG_PATIENCE (1 << 20)

/*
 * The sides are 0 and 1, and the ball starts as 0. It guards nothing, so it is relaxed. Returns the
 * time of one way, or 0 if the other side was away for longer than `patience` tries.
 */
static inline double ping_pong(_Atomic uint32_t *ball, uint32_t side, uint64_t patience)
{
    uint64_t start_ns = 0;
    for (uint32_t hit = 0; hit <= PING_PONG_HITS + 1; hit++) {
        for (uint64_t tries = 0; !sl_cas(ball, &(uint32_t){side}, !side, relaxed, relaxed);) {
            if (++tries == patience)
                return 0;
        }
        start_ns = hit == 1 ? now_ns() : start_ns;
    }
    return (double)(now_ns() - start_ns) / (2 * PING_PONG_HITS);
}

#endif
