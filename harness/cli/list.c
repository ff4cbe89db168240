/* The command that names what there is. */
#include "harness/cli/cli.h"

#include "core/base/text.h"
#include "core/base/words.h"
#include "harness/machine/profile.h"
#include "harness/measure/allocator.h"
#include "harness/measure/applications.h"
#include "harness/studies/experiments/experiment.h"

#include <inttypes.h>

/* The first ones are the parts, in the order of enum sl_part. */
enum topic {
    CLASSES = SL_PARTS,
    PRESETS,
    KEYS,
    WORKLOADS,
    APPLICATIONS,
    PEERS,
    EXPERIMENTS,
    MACHINES,
    TOPICS
};

static const char *const topics[TOPICS + 1] = {
    "centrals",  "page-heaps",   "locks",   "caches",      "release-policies", "huge-pages",
    "steals",    "pacers",       "markers", "classes",     "presets",          "keys",
    "workloads", "applications", "peers",   "experiments", "machines"};

static void list_workloads(const char *indent)
{
    for (size_t index = 0; workload_at(index); index++) {
        const struct workload *workload = workload_at(index);
        printf("%s%-18s %s", indent, workload->name, workload->summary);
        const char *separator = " (";
        for (const struct parameter *parameter = workload->parameters; parameter->name;
             parameter++) {
            char standard[64] = "";
            parameter_show(workload, parameter, parameter->standard, standard, sizeof standard);
            printf("%s%s=%s", separator, parameter->name, standard);
            separator = ",";
        }
        if (workload->text_parameter)
            printf("%s%s=...", separator, workload->text_parameter);
        puts(")");
    }
}

static bool entry_at(const struct sl_config *config, enum topic topic, size_t index,
                     struct sl_entry *entry)
{
    return topic < CLASSES    ? sl_config_variant(config, (enum sl_part)topic, index, entry)
           : topic == CLASSES ? sl_catalog_classes(index, entry)
           : topic == PRESETS ? sl_catalog_preset(index, entry)
                              : topic == KEYS && sl_config_key(index, entry);
}

static void list_topic(const struct sl_config *config, enum topic topic, const char *indent)
{
    struct sl_entry entry;
    for (size_t index = 0; entry_at(config, topic, index, &entry); index++)
        printf("%s%-18s %s\n", indent, entry.name, entry.summary);
    if (topic == WORKLOADS)
        list_workloads(indent);
    for (size_t index = 0; topic == APPLICATIONS && application_at(index); index++) {
        const struct application *application = application_at(index);
        printf(
            "%s%-18s %s%s\n", indent, application->name, application->summary,
            application_is_installed(application)
                ? ""
                : pool_format("; not installed: it comes with Debian's %s", application->packages));
    }
    for (size_t index = 0; topic == EXPERIMENTS && experiment_at(index); index++)
        printf("%s%-18s %s\n", indent, experiment_at(index)->name, experiment_at(index)->summary);
    for (size_t index = 0; topic == MACHINES && machine_names[index]; index++) {
        struct machine_profile profile = profile_load(machine_names[index]);
        printf("%s%-18s %s: %s\n", indent, machine_names[index], profile.cpu, profile.topology);
    }
    for (size_t index = 0; topic == PEERS && peer_at(index); index++) {
        const struct peer *peer = peer_at(index);
        const char *library = peer_library(peer);
        printf("%s%-18s %s%s%s\n", indent, peer->name, peer->summary,
               library ? "" : "; not installed: it comes with ", library ? "" : peer->source);
        for (const char *const *variable = tuned_variables(peer->family); !*indent && *variable;
             variable++)
            printf("%-18s   tuned=on sets %s\n", "", *variable);
    }
}

static void print_workload_parameters(const struct workload *workload)
{
    for (const struct parameter *parameter = workload->parameters; parameter->name; parameter++) {
        char values[256] = "";
        parameter_show_range(workload, parameter, values, sizeof values);
        sl_text_append(values, sizeof values, ", default ");
        parameter_show(workload, parameter, parameter->standard, values, sizeof values);
        printf("%-18s %s: %s\n", parameter->name, parameter->summary, values);
    }
    if (workload->text_parameter)
        printf("%-18s required, and last: it takes the rest of the word\n",
               workload->text_parameter);
}

static void print_costs(struct machine_profile profile)
{
    for (enum cost cost = 0; cost < COSTS; cost++)
        printf("%-18s %10.10g %-5s  %s\n", cost_names[cost], profile.costs[cost], cost_unit(cost),
               profile.sources[cost]);
}

static void print_parameters(const struct sl_entry *variant)
{
    for (const struct sl_parameter *parameter = variant->parameters; parameter->name; parameter++)
        printf("%-18s %s: %s%" PRIu64 " to %" PRIu64 ", default %" PRIu64 "\n",
               pool_format("%s.%s", variant->name, parameter->name), parameter->summary,
               parameter->power_of_two ? "a power of two from " : "", parameter->least,
               parameter->most, parameter->standard);
}

static bool list_variant_parameters(const struct sl_config *config, const char *name)
{
    bool found = false;
    bool has_any = false;
    struct sl_entry entry;
    for (enum topic topic = 0; topic <= CLASSES; topic++) {
        for (size_t index = 0; entry_at(config, topic, index, &entry); index++) {
            if (!sl_word_is(sl_word_of(name), entry.name))
                continue;
            found = true;
            if (topic < CLASSES && entry.parameters->name) {
                print_parameters(&entry);
                has_any = true;
            }
        }
    }
    if (found && !has_any)
        notice("%s has no parameters", name);
    return found;
}

int command_list(char **arguments)
{
    g_autofree char *valid = g_strjoinv(", ", (char **)topics);
    g_autofree char *notes = format_text("TOPIC is one of %s.", valid);
    const char *name = "fast";
    struct option_spec options[] = {
        {OPTION_ALLOCATOR, "a configuration, whose plug-ins' variants are listed too",
         .text = &name},
        {.help = notes},
    };
    char **operands = parse_options(arguments, options);
    const char *wanted = operands[0];
    if (wanted && operands[1])
        usage_error(format_text("unexpected argument '%s'", operands[1]));
    struct sl_config config = parse_configuration(name);
    bool found = false;
    for (enum topic topic = 0; topic < TOPICS; topic++) {
        if (wanted && !sl_word_is(sl_word_of(wanted), topics[topic]))
            continue;
        if (!wanted)
            printf("%s%s:\n", found ? "\n" : "", topics[topic]);
        list_topic(&config, topic, wanted ? "" : "  ");
        found = true;
    }
    if (found)
        return EXIT_OK;
    for (size_t index = 0; !found && workload_at(index); index++) {
        if ((found = sl_word_is(sl_word_of(wanted), workload_at(index)->name)))
            print_workload_parameters(workload_at(index));
    }
    for (const char *const *machine = machine_names; !found && *machine; machine++) {
        if ((found = sl_word_is(sl_word_of(wanted), *machine)))
            print_costs(profile_load(*machine));
    }
    if (!list_variant_parameters(&config, wanted) && !found)
        die(EXIT_USAGE,
            "cannot list '%s'; valid: %s, or the name of a variant, a workload or a machine",
            wanted, valid);
    return EXIT_OK;
}
