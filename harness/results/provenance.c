#include "harness/results/provenance.h"

const struct field build_fields[] = {
    FIELD(build, version), FIELD(build, commit, .decides = true), FIELD(build, compiler), {0}};

const struct field hardware_fields[] = {FIELD(hardware, cpu),
                                        FIELD(hardware, cpu_model),
                                        FIELD(hardware, architecture),
                                        FIELD(hardware, cpus),
                                        FIELD(hardware, memory_gib),
                                        FIELD(hardware, nodes),
                                        {0}};

const struct field machine_fields[] = {FIELD(machine, kernel, .decides = true),
                                       FIELD(machine, governor, .decides = true),
                                       FIELD(machine, huge_pages, .decides = true),
                                       FIELD(machine, cpu_quota, .decides = true),
                                       FIELD(machine, address_limit, .decides = true),
                                       FIELD(machine, topology),
                                       {0}};

const struct field method_fields[] = {FIELD(method, seconds, .decides = true),
                                      FIELD(method, warm_up, .decides = true),
                                      FIELD(method, runs),
                                      FIELD(method, latency_runs),
                                      FIELD(method, seed),
                                      FIELD(method, pin, .decides = true),
                                      FIELD(method, pair, .decides = true),
                                      FIELD(method, shard),
                                      FIELD(method, order, .decides = true),
                                      FIELD(method, precision),
                                      FIELD(method, budget),
                                      FIELD(method, captures, .decides = true),
                                      FIELD(method, topology, .decides = true),
                                      FIELD(method, costs, .decides = true, .is_json = true),
                                      FIELD(method, calibrated_on),
                                      FIELD(method, latencies, .decides = true),
                                      FIELD(method, slowdown, .decides = true),
                                      FIELD(method, has_band, .decides = true),
                                      {0}};

const struct field description_fields[] = {FIELD(description, version),
                                           FIELD(description, library),
                                           FIELD(description, thp),
                                           FIELD(description, checksum),
                                           FIELD(description, configuration),
                                           FIELD(description, class_table),
                                           FIELD(description, plugin_sources_checksum),
                                           {0}};

const char *description_text(const struct description *description)
{
    GString *text = g_string_append(pool_string(), record_text(description_fields, description));
    EACH_ENTRY (other, description->others)
        g_string_append_printf(text, "%s: %s\n", other->key, other->text);
    return text->str;
}
