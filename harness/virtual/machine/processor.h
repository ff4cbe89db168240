/* What the machine needs to know of the real processor, which is x86-64 or arm64. */
#ifndef HARNESS_VIRTUAL_MACHINE_PROCESSOR_H
#define HARNESS_VIRTUAL_MACHINE_PROCESSOR_H

#include <elf.h>
#include <stdint.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

#ifdef __x86_64__
#include <asm/prctl.h>

enum { ELF_MACHINE = EM_X86_64 };
enum {
    RELOCATION_WORD = R_X86_64_64,
    RELOCATION_DATA = R_X86_64_GLOB_DAT,
    RELOCATION_CALL = R_X86_64_JUMP_SLOT,
    RELOCATION_RELATIVE = R_X86_64_RELATIVE,
    RELOCATION_INDIRECT = R_X86_64_IRELATIVE,
    RELOCATION_MODULE = R_X86_64_DTPMOD64,
    RELOCATION_IN_MODULE = R_X86_64_DTPOFF64,
    RELOCATION_IN_THREAD = R_X86_64_TPOFF64,
    RELOCATION_DESCRIPTOR = R_X86_64_TLSDESC,
};
/* int3, after which the program counter is that much further. */
#define BREAKPOINT ((uint8_t)0xcc)
enum { BREAKPOINT_ADVANCE = 1 };
#define PROGRAM_COUNTER(context) ((context)->uc_mcontext.gregs[REG_RIP])
/* At the first instruction of a function. */
#define RETURN_ADDRESS(context) (*(const void **)(context)->uc_mcontext.gregs[REG_RSP])

static inline void set_thread_pointer(void *pointer)
{
    enum { HAS_FSGSBASE = 2 }; /* from Linux 5.9 on */
    static unsigned long abilities;
    abilities = abilities ? abilities : getauxval(AT_HWCAP2) | 1;
    if (abilities & HAS_FSGSBASE)
        __asm__ volatile("wrfsbase %0" : : "r"(pointer) : "memory");
    else
        syscall(SYS_arch_prctl, (long)ARCH_SET_FS, pointer);
}

static inline char *get_thread_pointer(void)
{
    char *pointer = NULL;
    __asm__ volatile("mov %%fs:0, %0" : "=r"(pointer));
    return pointer;
}
#else
enum { ELF_MACHINE = EM_AARCH64 };
enum {
    RELOCATION_WORD = R_AARCH64_ABS64,
    RELOCATION_DATA = R_AARCH64_GLOB_DAT,
    RELOCATION_CALL = R_AARCH64_JUMP_SLOT,
    RELOCATION_RELATIVE = R_AARCH64_RELATIVE,
    RELOCATION_INDIRECT = R_AARCH64_IRELATIVE,
    RELOCATION_MODULE = R_AARCH64_TLS_DTPMOD,
    RELOCATION_IN_MODULE = R_AARCH64_TLS_DTPREL,
    RELOCATION_IN_THREAD = R_AARCH64_TLS_TPREL,
    RELOCATION_DESCRIPTOR = R_AARCH64_TLSDESC,
};
/* brk #0 */
#define BREAKPOINT ((uint32_t)0xd4200000)
enum { BREAKPOINT_ADVANCE = 0 };
#define PROGRAM_COUNTER(context) ((context)->uc_mcontext.pc)
#define RETURN_ADDRESS(context) ((const void *)(context)->uc_mcontext.regs[30])

static inline void set_thread_pointer(void *pointer)
{
    __asm__ volatile("msr tpidr_el0, %0" : : "r"(pointer) : "memory");
}

static inline char *get_thread_pointer(void)
{
    char *pointer = NULL;
    __asm__ volatile("mrs %0, tpidr_el0" : "=r"(pointer));
    return pointer;
}
#endif

#endif
