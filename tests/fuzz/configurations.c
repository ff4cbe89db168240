/* A configuration that parses must print as text that parses to the same. Workloads share the
 * syntax. */
#include "tests/fuzz/fuzz.h"

#include "harness/workloads/workload.h"
#include "variants/catalog/catalog.h"

void fuzz_one(const char *text, size_t bytes)
{
    static struct sl_full_config config;
    static struct workload_choice choices[2];
    static char printed[2][SL_CONFIG_TEXT_BYTES];
    struct sl_error error = {""};
    /* A path could name any library or device of this machine. */
    if (memchr(text, '/', bytes))
        return;
    if (workload_parse(text, &choices[0], &error)) {
        EXPECT(workload_parse(choices[0].label, &choices[1], &error));
        EXPECT(memcmp(choices[0].values, choices[1].values, sizeof choices[0].values) == 0);
    }
    error.message[0] = '\0';
    if (!sl_config_parse_full(text, SL_USE_ANY, &config, &error)) {
        EXPECT(*error.message);
        return;
    }
    sl_config_print(&config, printed[0]);
    EXPECT(sl_config_parse_full(printed[0], SL_USE_LOCK, &config, &error));
    sl_config_print(&config, printed[1]);
    EXPECT(strcmp(printed[0], printed[1]) == 0);
}
