#include "harness/measure/sweep_values.h"

#include "core/base/words.h"

#include <inttypes.h>
#include <string.h>

const char *plain_value(const char *text)
{
    uint64_t number = 0;
    return sl_word_number(sl_word_of(text), true, &number) ? pool_format("%" PRIu64, number) : text;
}

static void add_value(GPtrArray *values, const char *key, const char *value)
{
    if (!*value || !g_utf8_validate(value, -1, NULL))
        die(EXIT_USAGE, "--sweep %s has a value that is empty, or is not UTF-8", key);
    if (values->len == MOST_SWEEP_POINTS)
        die(EXIT_USAGE, "--sweep %s has more values than the limit of %d", key, MOST_SWEEP_POINTS);
    const char *plain = plain_value(value);
    EACH (const char, earlier, values) {
        if (g_ascii_strcasecmp(plain_value(earlier), plain) == 0)
            die(EXIT_USAGE, "--sweep %s has the value %s twice", key, value);
    }
    list_add(values, value);
}

/* False if the word does not begin with a number and two dots. */
static bool add_range(GPtrArray *values, const char *key, const char *word)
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
        add_value(values, key, pool_format("%" PRIu64, value));
        if (multiplies ? value > last / step : step > last - value)
            return true;
    }
}

GPtrArray *sweep_values(const char *key, const char *list)
{
    GPtrArray *values = pool_list();
    const GPtrArray *words = pool_split(list, ",");
    EACH (const char, word, words) {
        if (!add_range(values, key, word))
            add_value(values, key, word);
    }
    return values;
}
