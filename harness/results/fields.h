/* A table of a struct's members, by which it is read, written, compared and shown. */
#ifndef HARNESS_RESULTS_FIELDS_H
#define HARNESS_RESULTS_FIELDS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The significant digits that a file keeps of a number that is not whole. */
enum { STORED_DIGITS = 9 };

enum field_type { FIELD_TEXT, FIELD_REAL, FIELD_32, FIELD_64, FIELD_FLAG };

/* A table ends in one with no name. */
struct field {
    const char *name;
    size_t offset;
    enum field_type type;
    bool is_required;
    bool decides; /* it is a part of the identity */
    bool is_json; /* a text that stands for any JSON value */
};

/* The key is the member's own name, and the type its own type, so neither can be mistyped. */
#define FIELD(record, member, ...)                                                                   \
    {                                                                                                \
        .name = #member, .offset = offsetof(struct record, member),                                \
        .type = _Generic(((struct record *)NULL)->member, const char *: FIELD_TEXT,                \
                         double: FIELD_REAL, uint32_t: FIELD_32, uint64_t: FIELD_64,               \
                         bool: FIELD_FLAG),                                                        \
        __VA_ARGS__ \
    }

#define FIELD_IN(type, record, field) (*(type *)((char *)(record) + (field)->offset))

/* With the digits that a file keeps. NULL if the record lacks it. */
const char *field_text(const struct field *field, const void *record);
/* A line for each field that the record has. */
const char *record_text(const struct field *fields, const void *record);

#endif
