/* The sections of sections.h for x86-64. */
#ifndef CORE_HEAP_SECTIONS_X86_64_H
#define CORE_HEAP_SECTIONS_X86_64_H

/* clang-format off */

#define BEGIN_SECTION                                                                              \
    SL_SECTION_DESCRIPTOR                                                                          \
    "0: lea 4b(%%rip), %[top]\n"                                                                   \
    "mov %[top], %%fs:%c[section](%[area])\n"                                                      \
    "1: mov %%fs:%c[cpu](%[area]), %k[top]\n"                                                      \
    "add %[bias], %k[top]\n"                                                                       \
    "cmp %c[home](%[cache]), %k[top]\n"                                                            \
    "jne 5f\n"

/*
 * Out of line: a restart, and from label 5 a miss, which clears a register. The kernel asks for glibc's signature before a
 * restart, which is here the operand of an instruction that traps.
 */
#define END_SECTION(zero)                                                                          \
    "2:\n"                                                                                         \
    ".pushsection .text.sections, \"ax\"\n"                                                        \
    ".byte 0x0f, 0xb9, 0x3d\n"                                                                     \
    ".long 0x53053053\n"                                                                           \
    "3: jmp 0b\n"                                                                                  \
    "5: xor " zero ", " zero "\n"                                                                  \
    "jmp 2b\n"                                                                                     \
    ".popsection\n"

#define SECTION_INPUTS                                                                             \
    [cache] "r"(cache), [area] "r"(sl_load(&sl_rseq_offset, relaxed)),                             \
    [section] "i"(SL_RSEQ_SECTION), [cpu] "i"(SL_RSEQ_CPU), [bias] "i"(SL_HOME_BIAS),              \
    SL_SECTION_FIELD(home, bins.home)

#define POP(limit_member, count)                                                                   \
    __asm__ volatile(                                                                              \
        BEGIN_SECTION                                                                              \
        "cmp %c[limit](%[cache]), %[bytes]\n"                                                      \
        "jae 5f\n"                                                                                 \
        count                                                                                      \
        "movzbl %c[stacks](%[cache], %[words]), %k[stack]\n"                                       \
        "mov (%[cache], %[stack], 8), %[top]\n"                                                    \
        "mov (%[top]), %[object]\n"                                                                \
        "test %[object], %[object]\n"                                                              \
        "jz 2f\n"                                                                                  \
        "sub $8, %[top]\n"                                                                         \
        "mov %[top], (%[cache], %[stack], 8)\n"                                                    \
        END_SECTION("%k[object]")                                                                  \
        : [object] "=&r"(object), [stack] "=&r"(stack), [top] "=&r"(top)                           \
        : SECTION_INPUTS, [bytes] "r"(bytes), [words] "r"((bytes + 7) / 8),                        \
          SL_SECTION_FIELD(limit, limit_member), SL_SECTION_FIELD(stacks, bins.stack_of_words),    \
          SL_SECTION_FIELD(countdown, scavenger.countdown)                                         \
        : "memory", "cc")

SL_INLINE void *sl_cpu_pop(struct sl_cache *cache, size_t bytes, bool is_counted)
{
    void *object = NULL;
    uintptr_t stack = 0;
    uintptr_t top = 0;
    if (is_counted)
        POP(counted_limit, "cmpl $1, %c[countdown](%[cache])\n"
                           "jle 5f\n"
                           "decl %c[countdown](%[cache])\n");
    else
        POP(bins.plain.fast_limit, "");
    return object;
}

SL_INLINE bool sl_cpu_push(struct sl_cache *cache, void *block)
{
    uintptr_t stack = 0;
    uintptr_t top = 0;
    bool misses = false;
    /* Of what follows the last comparison, nothing changes the flags. */
    __asm__ volatile(
        BEGIN_SECTION
        "mov %[block], %[stack]\n"
        "shr %[page_shift], %[stack]\n"
        "mov %c[map](%[cache]), %[top]\n"
        "and %c[mask](%[cache]), %[stack]\n"
        "movzbl (%[top], %[stack]), %k[stack]\n"
        "mov (%[cache], %[stack], 8), %[top]\n"
        "cmp %c[limits](%[cache], %[stack], 8), %[top]\n"
        "je 2f\n"
        "mov %[block], 8(%[top])\n"
        "lea 8(%[top]), %[top]\n"
        "mov %[top], (%[cache], %[stack], 8)\n"
        END_SECTION("%k[top]")
        : "=@cce"(misses), [stack] "=&r"(stack), [top] "=&r"(top)
        : SECTION_INPUTS, [block] "r"(block), [page_shift] "i"(SL_PAGE_SHIFT),
          SL_SECTION_FIELD(mask, bins.plain.map_mask), SL_SECTION_FIELD(map, bins.class_map),
          SL_SECTION_FIELD(limits, bins.limit)
        : "memory");
    return !misses;
}

/* clang-format on */

#undef BEGIN_SECTION
#undef END_SECTION
#undef SECTION_INPUTS
#undef POP

#endif
