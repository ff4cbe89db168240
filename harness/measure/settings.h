/* What may follow any allocator's name: `,env:NAME=VALUE`, `,thp=always`, `,tuned=on`, `,label=X`.
 */
#ifndef HARNESS_MEASURE_SETTINGS_H
#define HARNESS_MEASURE_SETTINGS_H

#include "harness/results/provenance.h"
#include "harness/worker/job.h"

struct settings {
    struct map *environment; /* NULL, or the text of each variable */
    bool huge_pages;         /* as the kernel's mode `always` would give them */
    bool tuned;
    bool has_own_tuning; /* an env: stands in the place of a variable of `tuned` */
};

/* Returns the name without its settings. Exits on a bad one. */
const char *settings_split(const char *name, struct settings *settings);
/* Adds the variables that `tuned` and `huge_pages` stand for. The user's own are kept. */
void settings_complete(struct settings *settings, enum malloc_family family);
/* What tuned=on sets beside thp=always, as NAME=VALUE with a NULL at the end. */
const char *const *tuned_variables(enum malloc_family family);
/* Puts the variables in this process's environment. */
void settings_export(const struct settings *settings);
void settings_describe(const struct settings *settings, struct description *description);
/* Takes the variables that tune a malloc out of this process's environment, with a notice. */
void settings_clear_inherited(void);

/* The comma before the next setting, or the end. A value may have other commas. */
const char *settings_next(const char *text);
bool is_setting(const char *key);
/* Appends to a variable whose value is a list with commas. */
void settings_add_to_list(struct settings *settings, const char *name, const char *item);

#endif
