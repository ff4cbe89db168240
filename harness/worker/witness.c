/*
 * spanlab-witness.so is preloaded for a program's untimed first run. In each process it notes who
 * serves malloc. It stands first in LD_PRELOAD and defines no allocator function.
 */
#include "harness/worker/job.h"
#include "harness/worker/serving.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

__attribute__((constructor)) static void testify(void)
{
    const char *path = secure_getenv(WITNESS_FILE_VARIABLE);
    const char *library = secure_getenv(WITNESS_LIBRARY_VARIABLE);
    int descriptor = path && library ? open(path, O_WRONLY | O_APPEND | O_CLOEXEC) : -1;
    if (descriptor < 0)
        return;
    const char *rival = rival_server(library);
    if (rival)
        dprintf(descriptor, "in %s, malloc comes from %s\n", program_invocation_short_name, rival);
    else
        dprintf(descriptor, WITNESS_SERVED "\n");
    close(descriptor);
}
