/* The driver must let a finding through: this parser reads past the end of one kind of input. */
#include "tests/fuzz/fuzz.h"

void fuzz_one(const char *text, size_t bytes)
{
    if (*text != '[')
        die(EXIT_USAGE, "no bracket");
    size_t end = 0;
    while (text[end] != ']')
        end++;
    EXPECT(end < bytes);
}
