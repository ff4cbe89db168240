/* The real Go: finding a toolchain, and building harness/measure/peers/workloads.go with it. */
#ifndef HARNESS_MEASURE_GO_H
#define HARNESS_MEASURE_GO_H

#include "harness/measure/allocator.h"

/*
 * Each returns the whole path of a `go` tool, or NULL. This one looks on the PATH, in GOROOT and in
 * /usr/local/go, for the first of that release or a later one.
 */
const char *go_installed(long least_release);
/* `root` is a toolchain's folder, or the tool itself. */
const char *go_under(const char *root);
/* One of the two builds of scripts/prepare-go.sh, in its default place. */
const char *go_prepared(const char *build);

struct go_program {
    char path[64]; /* that child processes can run */
    char version[128];
    long release; /* the 19 of go1.19 */
};

/* Builds once for each tool and its env: settings. Exits if that fails. */
const struct go_program *go_program(const struct allocator *allocator);
/* Takes what could change a build or a run of Go out of this process's environment. */
void go_clear_inherited(void);

#endif
