/*
 * The C11 memory model, as repaired in RC11 (Lahav, Vafeiadis, Kang, Hur and Dreyer, PLDI 2017).
 *
 * Each atomic object has its stores in modification order, and each thread a view. A load may read
 * any store from the last one in its view on, and a store may go anywhere after that one, but not
 * between a read-modify-write and the store that it read. Memory itself holds each object's last
 * store, which is all that a plain access without a race can see.
 *
 * The order of the sequentially consistent operations is the one in which they run.
 */
#ifndef HARNESS_VIRTUAL_C11_MODEL_H
#define HARNESS_VIRTUAL_C11_MODEL_H

#include "harness/virtual/c11/view.h"
#include "harness/virtual/machine/machine.h"

#include <glib.h>

/* Where the model describes races and weak accesses. That takes time, so it is mostly NULL. */
extern GString *explanation;
/* How often the last execution did something that sequential consistency rules out. */
extern size_t weakness_count;

/* The model can do one of `count` things. Returns which; 0 is what sequential consistency does. */
typedef uint32_t weak_chooser(uint32_t count);

/*
 * Before each execution, in which all that came earlier happens before all threads. Without a
 * chooser, the model stays off. It is on until machine.model is cleared.
 */
void model_begin(weak_chooser *choose);

/* What happens before the current thread's next access. It marks a point: later ones differ. */
struct clocks model_now(void);

const char *order_name(int order);

#endif
