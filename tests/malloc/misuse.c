/* misuse KIND BYTES: commits one error, which check=on must name. */
#include <stdlib.h>
#include <string.h>

// NOLINTBEGIN(clang-analyzer-unix.Malloc): the errors are the point.
int main(int count, char **arguments)
{
    if (count != 3)
        return 2;
    const char *kind = arguments[1];
    size_t bytes = strtoul(arguments[2], NULL, 10);
    char *volatile block = malloc(bytes);
    char *volatile other = strcmp(kind, "foreign") == 0 ? arguments[0] : block + bytes / 2;
    if (strcmp(kind, "foreign") == 0 || strcmp(kind, "interior") == 0)
        free(other);
    other = block;
    free(block);
    if (strcmp(kind, "double") == 0)
        free(other);
    if (strcmp(kind, "realloc") == 0)
        free(realloc(other, 2 * bytes));
    if (strcmp(kind, "damage") == 0)
        memset(other, 'x', 8);
    for (int turn = 0; turn < 10000; turn++)
        block = malloc(bytes < 10000 ? bytes : 1);
    return 0;
}
// NOLINTEND(clang-analyzer-unix.Malloc)
