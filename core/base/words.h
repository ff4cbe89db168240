/* Reading words as people type them, without malloc and whatever the locale. */
#ifndef CORE_BASE_WORDS_H
#define CORE_BASE_WORDS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Part of a string, with no space at either end. */
struct sl_word {
    const char *text;
    size_t length;
};

/* The arguments for "%.*s", cut short so that the rest of a message survives. */
#define SL_WORD_SHOWN(word) (int)((word).length < 60 ? (word).length : 60), (word).text

struct sl_word sl_word_trimmed(const char *text, size_t length);
struct sl_word sl_word_of(const char *text);
/* Returns what stands before the first separator, and leaves what follows it in *rest. */
struct sl_word sl_word_split(struct sl_word *rest, char separator);
bool sl_word_has(struct sl_word word, char letter);
/* Letter case does not matter, to both. */
bool sl_words_match(struct sl_word word, struct sl_word other);
bool sl_word_is(struct sl_word word, const char *name);
/* Decimal digits. With `units`, K, M, G or T may follow, then iB or B; all are powers of 1024. */
bool sl_word_number(struct sl_word word, bool units, uint64_t *number);

#endif
