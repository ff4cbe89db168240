/*
 * A libFuzzer target is one function. The parsers refuse bad input through die(), which here
 * returns to the driver instead of ending the process.
 */
#ifndef TESTS_FUZZ_FUZZ_H
#define TESTS_FUZZ_FUZZ_H

#include "harness/common/util.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* `text` is the input, with a zero byte after it. */
void fuzz_one(const char *text, size_t bytes);
/* The path of the one input file, which now has this content. */
const char *fuzz_file(const void *data, size_t bytes);
/* A stream that keeps nothing. */
extern FILE *fuzz_sink;

/* libFuzzer saves the input when this fails. */
#define EXPECT(condition) ((condition) ? (void)0 : abort())

#endif
