#include "harness/measure/sweep_values.h"

#include "core/base/words.h"
#include "harness/common/util.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static void add_value(json_t *values, const char *key, json_t *value)
{
    if (!value || json_string_length(value) == 0)
        die(EXIT_USAGE, "--sweep %s has a value that is empty, or is not UTF-8", key);
    if (json_array_size(values) == MOST_SWEEP_POINTS)
        die(EXIT_USAGE, "--sweep %s has more values than the limit of %d", key, MOST_SWEEP_POINTS);
    uint64_t number = 0;
    bool is_number = sl_word_number(sl_word_of(json_string_value(value)), true, &number);
    for (size_t index = 0; index < json_array_size(values); index++) {
        struct sl_word earlier = sl_word_of(json_string_value(json_array_get(values, index)));
        uint64_t other = 0;
        if (is_number ? sl_word_number(earlier, true, &other) && other == number
                      : sl_word_is(earlier, json_string_value(value)))
            die(EXIT_USAGE, "--sweep %s has the value %s twice", key, json_string_value(value));
    }
    json_array_append_new(values, value);
}

/* False if the word does not begin with a number and two dots. */
static bool add_range(json_t *values, const char *key, const char *word)
{
    const char *dots = strstr(word, "..");
    uint64_t first = 0;
    struct sl_word start = {word, dots ? (size_t)(dots - word) : 0};
    if (!dots || !sl_word_number(sl_word_split(&start, ','), true, &first))
        return false;
    char sign = dots[2 + strcspn(dots + 2, "+xX*")];
    bool multiplies = sign && sign != '+';
    struct sl_word rest = sl_word_of(dots + 2);
    uint64_t last = 0;
    uint64_t step = 1;
    if (!sl_word_number(sl_word_split(&rest, sign), true, &last) || last < first ||
        (sign && !sl_word_number(rest, true, &step)) || step <= multiplies ||
        (multiplies && first == 0))
        die(EXIT_USAGE,
            "--sweep %s: '%s' is no range. One goes upwards, as 1..8 (by 1), 0..100+25 (by a step) "
            "or 1..64x2 (by a factor, from 1 or more)",
            key, word);
    for (uint64_t value = first;; value = multiplies ? value * step : value + step) {
        add_value(values, key, json_sprintf("%" PRIu64, value));
        if (multiplies ? value > last / step : step > last - value)
            return true;
    }
}

json_t *sweep_values(const char *key, const char *list)
{
    json_t *values = must(json_array());
    char *copy = must(strdup(list));
    for (char *rest = copy; rest;) {
        struct sl_word word = sl_word_of(strsep(&rest, ","));
        char *text = must(strndup(word.text, word.length));
        if (!add_range(values, key, text))
            add_value(values, key, json_string(text));
        free(text);
    }
    free(copy);
    return values;
}
