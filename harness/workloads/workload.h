/* The list of workloads, and the choice of one with values for its parameters. */
#ifndef HARNESS_WORKLOADS_WORKLOAD_H
#define HARNESS_WORKLOADS_WORKLOAD_H

#include "core/base/words.h"

#include <spanlab/spanlab.h>
#include <spanlab/workload.h>

#include <stdint.h>

enum { WORKLOAD_TEXT_BYTES = 4096, FAILURE_BYTES = 512 };

/* A workload with values for its parameters. */
struct workload_choice {
    const struct workload *workload;
    uint64_t values[MOST_PARAMETERS];
    char text[WORKLOAD_TEXT_BYTES]; /* of its text parameter, or a plug-in's path */
    bool is_plugin;
    /* The name, and the parameters that differ from the standard or are a plug-in's. */
    char label[WORKLOAD_TEXT_BYTES + 256];
};

/* NULL past the last. */
const struct workload *workload_at(size_t index);
/* Appends the value as it is typed. */
void parameter_show(const struct workload *workload, const struct parameter *parameter,
                    uint64_t value, char *text, size_t capacity);
/* Appends what it may be. */
void parameter_show_range(const struct workload *workload, const struct parameter *parameter,
                          char *text, size_t capacity);
/* Reads "name" or "name:key=value,...". */
bool workload_parse(const char *text, struct workload_choice *choice, struct sl_error *error);
/* The FILE in "plugin:FILE,key=value,...". Its text is NULL for any other workload. */
struct sl_word workload_plugin_path(const char *text);
/* Reads such a text, whose FILE has been built as `library`. That stays loaded. */
bool workload_parse_plugin(const char *text, const char *library, struct workload_choice *choice,
                           struct sl_error *error);
/* NULL if it has no such parameter. The name may have the workload's and a dot in front. */
const struct parameter *workload_parameter(const struct workload *workload, const char *name);
/* Gives such a parameter another value. */
bool workload_change(struct workload_choice *choice, const char *name, const char *value,
                     struct sl_error *error);
/* Makes the label anew, without the parameters whose bits are set. */
void workload_relabel(struct workload_choice *choice, uint32_t left_out);

#endif
