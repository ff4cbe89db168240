/* Where the build found its libraries. They may be in a private prefix. */
#include "harness/common/util.h"

#include <stdlib.h>

static void append(const char *variable, const char *folders)
{
    const char *before = getenv(variable);
    char *list = format_text("%s%s%s", before ? before : "", before && *before ? ":" : "", folders);
    if (*folders)
        setenv(variable, list, 1);
    free(list);
}

void export_dependency_paths(void)
{
    append("PKG_CONFIG_PATH", SPANLAB_PKG_CONFIG_PATH);
    append("C_INCLUDE_PATH", SPANLAB_CK_INCLUDE_PATH);
    append("CMAKE_INCLUDE_PATH", SPANLAB_CSV_INCLUDE_PATH);
    append("CMAKE_LIBRARY_PATH", SPANLAB_CSV_LIBRARY_PATH);
}
