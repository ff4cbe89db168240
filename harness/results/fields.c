#include "harness/results/fields.h"

#include "harness/common/pool.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

const char *field_text(const struct field *field, const void *record)
{
    double real = field->type == FIELD_REAL ? FIELD_IN(double, record, field) : 0;
    switch (field->type) {
    case FIELD_TEXT:
        return FIELD_IN(const char *, record, field);
    case FIELD_REAL:
        return isnan(real)           ? NULL
               : real == floor(real) ? pool_format("%.0f", real)
                                     : pool_format("%.*g", STORED_DIGITS, real);
    case FIELD_32:
        return pool_format("%" PRIu32, FIELD_IN(uint32_t, record, field));
    case FIELD_64:
        return pool_format("%" PRIu64, FIELD_IN(uint64_t, record, field));
    default:
        return FIELD_IN(bool, record, field) ? "yes" : "no";
    }
}

const char *record_text(const struct field *fields, const void *record)
{
    g_autoptr(GString) text = g_string_new("");
    for (const struct field *field = fields; field->name; field++) {
        if (field_text(field, record))
            g_string_append_printf(text, "%s: %s\n", field->name, field_text(field, record));
    }
    return pool_text(text->str);
}
