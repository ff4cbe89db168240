#include "harness/measure/captures.h"

#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Of each stream, only so much of the end is searched. */
enum { SEARCHED_BYTES = 16 << 20 };

struct capture {
    const struct metric_definition *metric;
    GRegex *pattern;
};

void plan_add_capture(struct plan *plan, const char *text)
{
    g_auto(GStrv) parts = g_regex_split_simple(
        "\\A([A-Za-z][\\w.-]{0,39})(:higher|:lower|)=(?=.+\\z)", pool_utf8(text), 0, 0);
    if (g_strv_length(parts) != 4)
        die(EXIT_USAGE,
            "--capture must be NAME=REGEX or NAME:lower=REGEX, such as 'rps=([0-9.]+) requests', "
            "and not '%s'",
            text);
    const char *name = parts[1];
    if (metric_named(name) < METRICS || captured_metric(plan->method.captures, name))
        die(EXIT_USAGE, "--capture needs a new name, and there is a metric '%s' already", name);
    g_autoptr(GError) error = NULL;
    GRegex *pattern =
        g_regex_new(parts[3], G_REGEX_MULTILINE | G_REGEX_RAW | G_REGEX_NEWLINE_ANYCRLF, 0, &error);
    if (!pattern)
        die(EXIT_USAGE, "--capture %s: %s", name, error->message);
    pool_adopt(pattern, (GDestroyNotify)g_regex_unref);
    if (g_regex_get_capture_count(pattern) == 0)
        die(EXIT_USAGE, "--capture %s needs a group around the number, such as ([0-9.]+)", name);
    plan->captures = plan->captures ? plan->captures : pool_list();
    if (plan->captures->len == MOST_CAPTURES)
        die(EXIT_USAGE, "--capture may be given at most %d times", MOST_CAPTURES);
    plan->method.captures =
        pool_format("%s%s%s=%s\n", plan->method.captures ? plan->method.captures : "", name,
                    *parts[2] ? parts[2] : ":higher", parts[3]);
    list_add(plan->captures,
             POOL_NEW(struct capture, captured_metric(plan->method.captures, name), pattern));
}

/* The group of the last match, since a program may print its progress in the same words. Or NULL.
 */
static const char *last_match(const GRegex *pattern, FILE *stream)
{
    struct stat file = {0};
    fstat(fileno(stream), &file);
    size_t bytes = (size_t)MIN(file.st_size, SEARCHED_BYTES);
    g_autofree char *text = new_array(bytes + 1, 1);
    ssize_t length = pread(fileno(stream), text, bytes, file.st_size - (off_t)bytes);
    g_autoptr(GMatchInfo) match = NULL;
    g_autofree char *group = NULL;
    for (g_regex_match_full(pattern, text, MAX(length, 0), 0, 0, &match, NULL);
         g_match_info_matches(match); g_match_info_next(match, NULL)) {
        g_free(group);
        group = g_match_info_fetch(match, 1);
    }
    return group ? pool_utf8(g_strstrip(group)) : NULL;
}

/* Commas may part the thousands. NAN if it is no number from 0 up. */
static double number_in(const char *text)
{
    if (!g_regex_match_simple(
            "\\A\\+?([1-9]\\d{0,2}(,\\d{3})+|\\d+|(?=\\.\\d))(\\.\\d*)?([eE][-+]?\\d{1,2})?\\z",
            text, 0, 0))
        return NAN;
    g_auto(GStrv) groups = g_strsplit(text, ",", -1);
    g_autofree char *digits = g_strjoinv("", groups);
    return g_ascii_strtod(digits, NULL);
}

void capture_values(const struct plan *plan, struct attempt *attempt)
{
    for (guint index = 0; plan->captures && index < plan->captures->len && attempt->succeeded;
         index++) {
        const struct capture *capture = plan->captures->pdata[index];
        const char *text = last_match(capture->pattern, attempt->launch.output);
        text = text ? text : last_match(capture->pattern, attempt->launch.errors);
        double value = text ? number_in(text) : NAN;
        attempt->captured[attempt->captured_count++] =
            (struct run_value){capture->metric, value, NULL};
        attempt->succeeded = isfinite(value);
        if (!attempt->succeeded)
            snprintf(attempt->job->error, sizeof attempt->job->error, "--capture %s: %s",
                     capture->metric->name,
                     text ? pool_format("'%.100s' is no number from 0 up", text)
                          : "nothing in the output matches");
    }
}
