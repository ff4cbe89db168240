#include "harness/cli/options.h"

#include <argp.h>
#include <glib.h>
#include <stdlib.h>

/* argp's key for an option with no letter is this plus its index. */
enum { FIRST_LONG_KEY = 256 };

#define USAGE_LINE "usage: spanlab %s %s"

const struct command *running_command;

void usage_error(const char *problem)
{
    die(EXIT_USAGE, "%s\n" USAGE_LINE, problem, running_command->name, running_command->usage);
}

struct option_spec *find_option(struct option_spec *options, const char *name)
{
    while (options->name && g_strcmp0(options->name, name) != 0)
        options++;
    return options;
}

static error_t store(const struct option_spec *option, const char *text)
{
    if (option->once && *option->values)
        usage_error(format_text("it takes one %s at a time", option->name));
    option->values[g_strv_length((char **)option->values)] = text;
    g_autofree char *name = g_strconcat("--", option->name, NULL);
    const char *what = option->letter == 't' ? "a thread count" : name;
    if (option->flag)
        *option->flag = true;
    else if (option->text)
        *option->text = text;
    else if (option->seconds)
        *option->seconds = parse_seconds(what, text);
    else if (option->count)
        *option->count = (uint32_t)parse_count(what, text, option->least, option->most);
    else if (option->number)
        *option->number = parse_count(what, text, option->least, option->most);
    return 0;
}

static error_t handle_key(int key, char *text, struct argp_state *state)
{
    const struct command *command = running_command;
    struct option_spec *options = state->input;
    /* getopt still names a bad option. Without a stream, argp adds no advice and does not exit. */
    state->err_stream = NULL;
    if (key == 'h') {
        printf(USAGE_LINE "\n\n%s\n\n", command->name, command->usage, command->summary);
        /* This variable is argp's only way to set a layout. A user's own could garble the text. */
        setenv("ARGP_HELP_FMT", "no-dup-args-note,rmargin=100", 1);
        argp_state_help(state, stdout, ARGP_HELP_LONG | ARGP_HELP_POST_DOC | ARGP_HELP_EXIT_OK);
    }
    if (key == ARGP_KEY_ARG && command->operands == MIXED && !state->quoted)
        return store(find_option(options, NULL), text);
    for (size_t index = 0; options[index].name; index++) {
        if (key == state->root_argp->options[index].key)
            return store(&options[index], text ? text : "");
    }
    return ARGP_ERR_UNKNOWN;
}

char **parse_options(char **arguments, struct option_spec *options)
{
    static const char **lists;
    size_t count = g_strv_length(arguments);
    const struct option_spec *end = find_option(options, NULL);
    free(lists);
    lists = new_array((size_t)(end - options + 1) * count, sizeof *lists);
    g_autofree struct argp_option *table = new_array((size_t)(end - options + 2), sizeof *table);
    for (int index = 0; index <= end - options; index++) {
        struct option_spec *option = &options[index];
        option->values = lists + (size_t)index * count;
        int key = option->letter ? option->letter : FIRST_LONG_KEY + index;
        int flags =
            (option->help ? 0 : OPTION_HIDDEN) | (option->optional_value ? OPTION_ARG_OPTIONAL : 0);
        /* argp sorts the help within a group, so each option has its own. */
        table[index] =
            (struct argp_option){option->name, key, option->value, flags, option->help, index + 1};
    }
    table[end - options] = (struct argp_option){"help", 'h', .doc = "show this", .group = -1};
    g_autofree char *notes = end->help ? format_text("\v%s", end->help) : NULL;

    /* getopt begins its messages with arguments[0]. */
    char *name = arguments[0];
    arguments[0] = "spanlab";
    /* ARGP_NO_HELP also leaves out argp's hidden options. */
    unsigned int flags = ARGP_NO_HELP | (running_command->operands >= PROGRAM ? ARGP_IN_ORDER : 0);
    struct argp parser = {table, handle_key, .doc = notes};
    int first = 0;
    if (argp_parse(&parser, (int)count, arguments, flags, &first, options) != 0) {
        fprintf(stderr, USAGE_LINE "\n", running_command->name, running_command->usage);
        _Exit(EXIT_USAGE);
    }
    arguments[0] = name;
    if (running_command->operands == NO_OPERANDS && arguments[first])
        usage_error(format_text("unexpected argument '%s'", arguments[first]));
    return arguments + first;
}
