/* A cache policy that passes each call on to another, and holds its answers to <spanlab/cache.h>.
 */
#ifndef HARNESS_VERIFY_CHECK_CHECKED_CACHE_H
#define HARNESS_VERIFY_CHECK_CHECKED_CACHE_H

#include "core/base/config.h"

/* Wraps the configuration's policy; one at a time in a process. */
void check_cache_answers(struct sl_config *config);

#endif
