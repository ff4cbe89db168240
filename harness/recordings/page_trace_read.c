#include "core/base/words.h"
#include "harness/common/files.h"
#include "harness/recordings/page_trace.h"

#include <inttypes.h>
#include <search.h>
#include <string.h>

/* 8 TiB. The page heaps' own tables grow with it. */
#define MOST_GROWN_PAGES ((uint64_t)1 << 30)

struct reader {
    const char *path;
    size_t line;
    GHashTable *last_uses; /* for each id, the index of its last operation plus one */
    void *grown;
    struct page_trace trace;
    size_t capacity;
};

#define REFUSE(reader, format, ...)                                                                \
    die(EXIT_USAGE, "%s: line %zu: " format, (reader)->path, (reader)->line, __VA_ARGS__)

/* Runs that overlap compare equal. */
static int compare_runs(const void *first, const void *second)
{
    const struct sl_run *a = first;
    const struct sl_run *b = second;
    return a->first + a->pages <= b->first ? -1 : b->first + b->pages <= a->first;
}

static uint64_t read_number(const struct reader *reader, const char *what, const char *word,
                            uint64_t least)
{
    uint64_t number = 0;
    if (!sl_word_number(sl_word_of(word), false, &number) || number < least ||
        number > SL_PAGE_LIMIT)
        REFUSE(reader, "%s must be a whole number from %" PRIu64 " to 2^35, not '%.40s'", what,
               least, word);
    return number;
}

static void read_grow(struct reader *reader, char **words, struct page_operation *operation)
{
    struct sl_run *run = new_array(1, sizeof *run);
    run->first = read_number(reader, "the first page", words[1], 0);
    run->pages = read_number(reader, "the number of pages", words[2], 1);
    reader->trace.grown_pages += run->pages;
    if (run->first + run->pages > SL_PAGE_LIMIT || reader->trace.grown_pages > MOST_GROWN_PAGES)
        REFUSE(reader, "%s", "past the limit: a heap has at most 2^30 pages, all below page 2^35");
    const struct sl_run *found =
        *(struct sl_run **)must(tsearch(run, &reader->grown, compare_runs));
    if (found != run)
        REFUSE(reader, "grow overlaps the earlier 'grow %" PRIu64 " %" PRIu64 "'", found->first,
               found->pages);
    operation->run = *run;
}

static void read_operation(struct reader *reader, char **words, size_t count)
{
    static const char *const verbs[] = {"grow", "alloc", "free"};
    static const char *const forms[] = {"grow FIRST_PAGE PAGES", "alloc ID PAGES", "free ID"};
    struct page_trace *trace = &reader->trace;
    trace->operations =
        reserve(trace->operations, &reader->capacity, trace->count, sizeof *trace->operations);
    struct page_operation *operation = &trace->operations[trace->count++];
    while (!sl_word_is(sl_word_of(words[0]), verbs[operation->verb])) {
        if (operation->verb++ == PAGE_FREE)
            REFUSE(reader, "unknown operation '%.40s'; valid: grow, alloc, free", words[0]);
    }
    if (count != (operation->verb == PAGE_FREE ? 2 : 3))
        REFUSE(reader, "expected '%s'", forms[operation->verb]);
    if (operation->verb == PAGE_GROW) {
        read_grow(reader, words, operation);
        return;
    }

    size_t last_use = GPOINTER_TO_SIZE(g_hash_table_lookup(reader->last_uses, words[1]));
    const struct page_operation *last = last_use ? &trace->operations[last_use - 1] : NULL;
    if (operation->verb == PAGE_ALLOC) {
        operation->run.pages = read_number(reader, "the number of pages", words[2], 1);
        if (last && last->verb == PAGE_ALLOC)
            REFUSE(reader, "'%.40s' is still allocated, since line %u", words[1], last->line);
    } else if (!last) {
        REFUSE(reader, "free of '%.40s', which was never allocated", words[1]);
    } else if (last->verb == PAGE_FREE) {
        REFUSE(reader, "double free of '%.40s', first freed on line %u", words[1], last->line);
    } else {
        operation->allocation = last_use - 1;
    }
    operation->id = words[1];
    operation->line = (uint32_t)reader->line;
    g_hash_table_insert(reader->last_uses, words[1], GSIZE_TO_POINTER(trace->count));
}

/* Returns the number of words, but keeps three at most. */
static size_t split_words(char *line, char *words[3])
{
    line[strcspn(line, "#")] = '\0';
    /* No-break spaces come with text copied from a web page. */
    for (char *space = line; (space = strstr(space, "\xc2\xa0"));)
        memset(space, ' ', 2);
    size_t count = 0;
    for (char *word = NULL; (word = strsep(&line, " \t\f\v"));) {
        if (*word && count++ < 3)
            words[count - 1] = word;
    }
    return count;
}

struct page_trace page_trace_read(const char *path)
{
    struct reader reader = {.path = path, .last_uses = g_hash_table_new(g_str_hash, g_str_equal)};
    for (char *rest = pool_adopt(read_text(path, LONG_TEXT_MIB), free); rest;) {
        char *words[3] = {0};
        size_t count = split_words(strsep(&rest, "\n"), words);
        reader.line++;
        if (count > 0)
            read_operation(&reader, words, count);
    }
    g_hash_table_unref(reader.last_uses);
    tdestroy(reader.grown, free);
    if (reader.trace.operations)
        pool_adopt(reader.trace.operations, free);
    return reader.trace;
}
