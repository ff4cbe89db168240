/* A fixed amount of work that passes through every tier. */
#include "tests/harness/delay.h"

int main(void)
{
    static void *blocks[2000];
    for (int round = 0; round < 100; round++) {
        for (size_t index = 0; index < 2000; index++) {
            blocks[index] = malloc(1024);
            delay("program", SPIN);
        }
        for (size_t index = 0; index < 2000; index++)
            free(blocks[index]);
    }
    return 0;
}
