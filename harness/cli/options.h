/* Command lines. An option is declared once, with its help and the place for its value. */
#ifndef HARNESS_CLI_OPTIONS_H
#define HARNESS_CLI_OPTIONS_H

#include "harness/common/util.h"

struct command {
    const char *name;
    int (*run)(char **arguments); /* arguments[0] is the command's name */
    /* Options may follow OPERANDS, but not a PROGRAM. MIXED is operands, "--" and a program. */
    enum { NO_OPERANDS, OPERANDS, PROGRAM, MIXED } operands;
    const char *usage, *summary;
};

/* Set by main(). */
extern const struct command *running_command;

/* An entry with no name ends a table. Its help is a paragraph below the options. */
struct option_spec {
    const char *name;
    char letter;
    const char *value; /* as the help calls it; NULL for a flag */
    const char *help;  /* NULL hides the option */

    /* At most one of these is set, and gets the last value. */
    bool *flag;
    const char **text;
    double *seconds;
    uint32_t *count;
    uint64_t *number;

    uint64_t least, most; /* of a count or a number */
    bool once;            /* a repeat is an error */
    bool optional_value;  /* without one, the value is "", as is a flag's */

    /*
     * Every value in order, and then NULL. For the entry that ends the table, the MIXED operands.
     * parse_options() fills the list in, and its next call frees it.
     */
    const char **values;
};

/* Answers --help, and exits on bad usage. Returns the operands or the program, and then NULL. */
char **parse_options(char **arguments, struct option_spec *options);
/* For NULL, or a name that is not in the table, the entry that ends it. */
struct option_spec *find_option(struct option_spec *options, const char *name);
_Noreturn void usage_error(const char *problem);

#endif
