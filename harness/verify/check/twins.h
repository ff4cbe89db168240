/*
 * Two copies of a policy's state, so that each question can be put twice. A policy that reads a
 * clock or keeps anything elsewhere then soon gives two answers.
 */
#ifndef HARNESS_VERIFY_CHECK_TWINS_H
#define HARNESS_VERIFY_CHECK_TWINS_H

#include <stdbool.h>
#include <stddef.h>

struct twins {
    size_t bytes;
    unsigned char *states[2];
};

struct twins new_twins(size_t bytes);
/* The check fails if the policy has written past either. */
void close_twins(struct twins twins);
/* Of the two answers. */
void require_same(bool are_same);

#endif
