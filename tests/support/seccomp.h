#ifndef TESTS_SUPPORT_SECCOMP_H
#define TESTS_SUPPORT_SECCOMP_H

#include "tests/support/require.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

/* A C library whose headers lack these does not call them. */
#ifndef SYS_clone3
#define SYS_clone3 SYS_clone
#endif
#ifndef SYS_rseq
#define SYS_rseq SYS_clone
#endif

/* From now on, the kernel takes one action on the listed system calls, and another on the rest. */
static inline void filter_calls(const int *calls, size_t count, uint32_t listed, uint32_t others)
{
    struct sock_filter filter[64] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr))};
    for (size_t index = 0; index < count; index++)
        filter[1 + index] =
            (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ, calls[index], count - index, 0);
    filter[count + 1] = (struct sock_filter)BPF_STMT(BPF_RET, others);
    filter[count + 2] = (struct sock_filter)BPF_STMT(BPF_RET, listed);
    REQUIRE(prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L) == 0);
    REQUIRE(prctl(PR_SET_SECCOMP, (long)SECCOMP_MODE_FILTER,
                  &(struct sock_fprog){count + 3, filter}) == 0);
}

#endif
