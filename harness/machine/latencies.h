/*
 * A matrix of latencies between CPUs, as a profile holds it: "cpus" has their numbers, and row n of
 * "ns" has the latencies from the nth of them to those before it.
 */
#ifndef HARNESS_MACHINE_LATENCIES_H
#define HARNESS_MACHINE_LATENCIES_H

#include <jansson.h>

#include <stdbool.h>
#include <stdint.h>

enum { MOST_MATRIX_CPUS = 1024 };
#define LEAST_LATENCY_NS 0.1
#define MOST_LATENCY_NS 100000.0

/* From CSV, as core-to-core-latency writes it or a spreadsheet saves it. Both exit on bad input. */
json_t *latencies_read(const char *path);
void latencies_check(const char *path, const json_t *matrix);

size_t latencies_size(const json_t *matrix);
/* The CPU's place in the matrix, or its size. */
size_t latencies_place(const json_t *matrix, uint32_t cpu);
/* By two different places. */
double latency_between(const json_t *matrix, size_t first, size_t second);

#endif
