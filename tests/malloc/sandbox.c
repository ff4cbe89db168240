/* A library that starts before the allocator, and makes opening a file or a thread fatal. */
#include "tests/support/seccomp.h"

int sandbox_is_on;

__attribute__((constructor)) static void start(void)
{
    static const int forbidden[] = {SYS_openat, SYS_clone, SYS_clone3};
    filter_calls(forbidden, SL_COUNT_OF(forbidden), SECCOMP_RET_KILL_PROCESS, SECCOMP_RET_ALLOW);
}
