/*
 * Two stacks of spans. In one generation, any threads push on the first and pop the second, each
 * with one fetch-add. In the stop that ends marking the second is empty, and they change places.
 */
#ifndef CORE_GC_SWEEP_BUFFER_H
#define CORE_GC_SWEEP_BUFFER_H

#include "core/gc/state/state.h"

/* `buffer` is zeroed. */
void sl_sweep_buffer_init(struct sl_sweep_buffer *buffer, const struct sl_config *config);
/* For one push of every span in each generation. Called for each new span. False without memory. */
bool sl_sweep_buffer_make_room(struct sl_sweep_buffer *buffer, struct sl_span_local *local);
void sl_sweep_buffer_push(struct sl_sweep_buffer *buffer, struct sl_span *span);
/* The newest span of the last generation that is left, or NULL. */
struct sl_span *sl_sweep_buffer_pop(struct sl_sweep_buffer *buffer);
void sl_sweep_buffer_turn(struct sl_sweep_buffer *buffer);

#endif
