/*
 * A variant's own parameters. A configuration sets one with VARIANT.PARAMETER=VALUE, `spanlab list
 * VARIANT` shows them, and results record their values.
 *
 * A variant's `parameters` points to an array that ends with an entry without a name. The variant
 * gets the values as an array of uint64_t in the same order. They are constant and in range.
 */
#ifndef SPANLAB_PARAMETER_H
#define SPANLAB_PARAMETER_H

#include <stdbool.h>
#include <stdint.h>

#define SL_MOST_PARAMETERS 8

struct sl_parameter {
    const char *name; /* letters, digits, - and _ */
    const char *summary;
    uint64_t least;
    uint64_t most;
    uint64_t standard; /* the default */
    bool power_of_two; /* other values are refused */
};

#endif
