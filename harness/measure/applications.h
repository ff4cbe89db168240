/* The suite of real programs, which come from the system's packages and get inputs that we
 * generate. */
#ifndef HARNESS_MEASURE_APPLICATIONS_H
#define HARNESS_MEASURE_APPLICATIONS_H

#include <stdbool.h>
#include <stddef.h>

struct application {
    const char *name, *summary;
    const char *programs; /* that it needs on the PATH, with spaces between */
    const char *packages; /* Debian's */
    /* Shell commands. They find the generators in $SPANLAB_SCRIPTS, and the inputs in
     * $SPANLAB_INPUTS. */
    const char *command;
    const char *preparation, *server, *ready; /* optional */
};

/* NULL past the last. */
const struct application *application_at(size_t index);
bool application_is_installed(const struct application *application);
/* Sets the two variables, and generates its inputs below the results' directory. Exits if that
 * fails. */
void application_prepare(const struct application *application, const char *directory);

#endif
