#include "core/base/words.h"

#include <string.h>

static bool is_space(char letter)
{
    return letter == ' ' || (letter >= '\t' && letter <= '\r');
}

static int lower(char letter)
{
    return letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter;
}

struct sl_word sl_word_trimmed(const char *text, size_t length)
{
    for (; length > 0 && is_space(*text); length--)
        text++;
    while (length > 0 && is_space(text[length - 1]))
        length--;
    return (struct sl_word){text, length};
}

struct sl_word sl_word_of(const char *text)
{
    return sl_word_trimmed(text, strlen(text));
}

struct sl_word sl_word_split(struct sl_word *rest, char separator)
{
    const char *found = memchr(rest->text, separator, rest->length);
    size_t length = found ? (size_t)(found - rest->text) : rest->length;
    size_t used = found ? length + 1 : length;
    struct sl_word first = sl_word_trimmed(rest->text, length);
    *rest = sl_word_trimmed(rest->text + used, rest->length - used);
    return first;
}

bool sl_word_has(struct sl_word word, char letter)
{
    return memchr(word.text, letter, word.length) != NULL;
}

bool sl_words_match(struct sl_word word, struct sl_word other)
{
    size_t index = word.length == other.length ? 0 : SIZE_MAX;
    while (index < word.length && lower(word.text[index]) == lower(other.text[index]))
        index++;
    return index == word.length;
}

bool sl_word_is(struct sl_word word, const char *name)
{
    return sl_words_match(word, (struct sl_word){name, strlen(name)});
}

bool sl_word_number(struct sl_word word, bool units, uint64_t *number)
{
    size_t digits = 0;
    *number = 0;
    for (; digits < word.length && word.text[digits] >= '0' && word.text[digits] <= '9'; digits++) {
        if (__builtin_mul_overflow(*number, 10, number) ||
            __builtin_add_overflow(*number, word.text[digits] - '0', number))
            return false;
    }
    struct sl_word unit = sl_word_trimmed(word.text + digits, word.length - digits);
    if (digits == 0 || unit.length == 0)
        return digits > 0;

    static const char prefixes[4] = {'k', 'm', 'g', 't'};
    const char *prefix = memchr(prefixes, lower(unit.text[0]), sizeof prefixes);
    struct sl_word tail = {unit.text + 1, unit.length - 1};
    if (!units || !prefix || !(tail.length == 0 || sl_word_is(tail, "b") || sl_word_is(tail, "ib")))
        return false;
    return !__builtin_mul_overflow(*number, (uint64_t)1 << 10 * (prefix - prefixes + 1), number);
}
