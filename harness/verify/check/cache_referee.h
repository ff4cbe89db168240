/* A cache policy that passes each call on to another, and holds its answers to <spanlab/cache.h>.
 */
#ifndef HARNESS_VERIFY_CHECK_CACHE_REFEREE_H
#define HARNESS_VERIFY_CHECK_CACHE_REFEREE_H

#include "core/base/config.h"

/* Wraps the configuration's policy; one at a time in a process. `fail` must not return. */
void cache_referee_wrap(struct sl_config *config, void (*fail)(const char *format, ...));

#endif
