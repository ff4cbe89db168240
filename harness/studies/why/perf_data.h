/* A repair to the file that `perf record` writes. */
#ifndef HARNESS_STUDIES_WHY_PERF_DATA_H
#define HARNESS_STUDIES_WHY_PERF_DATA_H

/*
 * perf keeps a process's mappings across an exec, and takes a library's base from the lowest one
 * that it has. So in about half of the processes it cannot unwind through the C library. This turns
 * each exec in the file into the birth of a process with no mappings. A file that it cannot read
 * stays as it is.
 */
void forget_mappings_at_execs(const char *path);

#endif
