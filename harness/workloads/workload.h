/* A workload: its parameters, and the code that its threads run. */
#ifndef HARNESS_WORKLOADS_WORKLOAD_H
#define HARNESS_WORKLOADS_WORKLOAD_H

#include <spanlab/spanlab.h>

#include <stdint.h>

enum { MOST_PARAMETERS = 6, WORKLOAD_TEXT_BYTES = 4096, FAILURE_BYTES = 512 };

struct trial;
struct worker;

struct parameter {
    const char *name;
    uint64_t standard, least, most;
    const char *summary;
};

enum workload_kind {
    WORKLOAD_MALLOC,    /* calls malloc for a set time */
    WORKLOAD_VARIANTS,  /* drives one part of spanlab for a set time; peers have no such part */
    WORKLOAD_COLLECTED, /* allocates from a collector for a set time */
    WORKLOAD_FREEZING,  /* calls malloc for a set time, while signals stop a thread */
    WORKLOAD_REPLAY,    /* calls malloc until a recording ends */
    WORKLOAD_PROGRAM,
};

struct workload {
    const char *name;
    const char *summary;
    enum workload_kind kind;
    struct parameter parameters[MOST_PARAMETERS + 1]; /* ended by one with no name */
    /* Optional, for each parameter: names for its values from 0 to `most`, in place of numbers. */
    const char *const *value_names[MOST_PARAMETERS];
    /* Optional: a parameter whose value is text, such as a path. It takes the rest of the word. */
    const char *text_parameter;
    /* Whether the loop also works on an allocator that hands out the same block each time. */
    bool has_empty_loop;
    bool is_pipeline; /* its speed depends on how far one thread is ahead of another */
    bool is_extra;    /* it calls malloc, but is not in the suite `all` */
    bool has_end;     /* it runs until its work is done, and not for a set time */
    bool moves_clock; /* it calls the trial's pass_time() */

    /* Optional. Runs in the main thread, before the others start. */
    void (*prepare)(struct trial *trial);
    /* The same loop twice: bare, and with sampling. WORKLOAD_LOOPS in worker.h makes both. */
    void (*timed)(struct worker *worker);
    void (*sampled)(struct worker *worker);
};

/* A workload with values for its parameters. */
struct workload_choice {
    const struct workload *workload;
    uint64_t values[MOST_PARAMETERS];
    char text[WORKLOAD_TEXT_BYTES];
    /* The name and the parameters that differ from the standard: the same for the same choice. */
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
/* NULL if it has no such parameter. The name may have the workload's and a dot in front. */
const struct parameter *workload_parameter(const struct workload *workload, const char *name);
/* Gives such a parameter another value. */
bool workload_change(struct workload_choice *choice, const char *name, const char *value,
                     struct sl_error *error);
/* Makes the label anew, without the parameters whose bits are set. */
void workload_relabel(struct workload_choice *choice, uint32_t left_out);

#endif
