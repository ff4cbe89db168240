/* The sections of sections.h for arm64. */
#ifndef CORE_HEAP_SECTIONS_ARM64_H
#define CORE_HEAP_SECTIONS_ARM64_H

/* clang-format off */

/* It leaves the answer for a miss in `answer`. */
#define BEGIN_SECTION                                                                              \
    SL_SECTION_DESCRIPTOR                                                                          \
    "0: adrp %[top], 4b\n"                                                                         \
    "add %[top], %[top], :lo12:4b\n"                                                               \
    "mov %[answer], 0\n"                                                                           \
    "str %[top], [%[area], %[section]]\n"                                                          \
    "1: ldr %w[top], [%[area], %[cpu]]\n"                                                          \
    "ldar %w[stack], [%[home]]\n"                                                                  \
    "add %w[top], %w[top], %[bias]\n"                                                              \
    "cmp %w[top], %w[stack]\n"                                                                     \
    "b.ne 2f\n"

/* The kernel asks for glibc's signature before a restart. It is an instruction that traps. */
#define END_SECTION                                                                                \
    "2:\n"                                                                                         \
    ".pushsection .text.sections, \"ax\"\n"                                                        \
    ".balign 4\n"                                                                                  \
    ".inst 0xd428bc00\n"                                                                           \
    "3: b 0b\n"                                                                                    \
    ".popsection\n"

#define SECTION_OUTPUTS [answer] "=&r"(answer), [stack] "=&r"(stack), [top] "=&r"(top)
#define SECTION_INPUTS                                                                             \
    [cache] "r"(cache), [home] "r"(&cache->bins.home),                                             \
    [area] "r"((char *)__builtin_thread_pointer() + sl_load(&sl_rseq_offset, relaxed)),            \
    [section] "i"(SL_RSEQ_SECTION), [cpu] "i"(SL_RSEQ_CPU), [bias] "i"(SL_HOME_BIAS)

#define POP(limit_member, count)                                                                   \
    __asm__ volatile(                                                                              \
        BEGIN_SECTION                                                                              \
        "ldr %[top], [%[cache], %[limit]]\n"                                                       \
        "cmp %[bytes], %[top]\n"                                                                   \
        "b.hs 2f\n"                                                                                \
        count                                                                                      \
        "ldrb %w[stack], [%[cache], %[entry]]\n"                                                   \
        "ldr %[top], [%[cache], %[stack], lsl 3]\n"                                                \
        "ldr %[answer], [%[top]], -8\n"                                                            \
        "cbz %[answer], 2f\n"                                                                      \
        "str %[top], [%[cache], %[stack], lsl 3]\n"                                                \
        END_SECTION                                                                                \
        : SECTION_OUTPUTS                                                                          \
        : SECTION_INPUTS, [bytes] "r"(bytes), SL_SECTION_FIELD(limit, limit_member),               \
          [entry] "r"(offsetof(struct sl_cache, bins.stack_of_words) + (bytes + 7) / 8),           \
          SL_SECTION_FIELD(countdown, scavenger.countdown)                                         \
        : "memory", "cc")

SL_INLINE void *sl_cpu_pop(struct sl_cache *cache, size_t bytes, bool is_counted)
{
    void *answer = NULL;
    uintptr_t stack = 0;
    uintptr_t top = 0;
    if (is_counted)
        POP(counted_limit, "ldr %w[top], [%[cache], %[countdown]]\n"
                           "subs %w[top], %w[top], 1\n"
                           "b.le 2f\n"
                           "str %w[top], [%[cache], %[countdown]]\n");
    else
        POP(bins.plain.fast_limit, "");
    return answer;
}

SL_INLINE bool sl_cpu_push(struct sl_cache *cache, void *block)
{
    uintptr_t answer = 0;
    uintptr_t stack = 0;
    uintptr_t top = 0;
    uintptr_t limit = 0;
    __asm__ volatile(
        BEGIN_SECTION
        "ldr %[stack], [%[cache], %[mask]]\n"
        "ldr %[top], [%[cache], %[map]]\n"
        "and %[stack], %[stack], %[page]\n"
        "ldrb %w[stack], [%[top], %[stack]]\n"
        "add %[stack], %[cache], %[stack], lsl 3\n"
        "ldr %[top], [%[stack]]\n"
        "ldr %[limit], [%[stack], %[limits]]\n"
        "cmp %[top], %[limit]\n"
        "b.eq 2f\n"
        "mov %[answer], 1\n"
        "str %[block], [%[top], 8]!\n"
        "str %[top], [%[stack]]\n"
        END_SECTION
        : SECTION_OUTPUTS, [limit] "=&r"(limit)
        : SECTION_INPUTS, [block] "r"(block), [page] "r"(sl_page_of(block)),
          SL_SECTION_FIELD(mask, bins.plain.map_mask), SL_SECTION_FIELD(map, bins.class_map),
          SL_SECTION_FIELD(limits, bins.limit)
        : "memory", "cc");
    return answer;
}

/* clang-format on */

#undef BEGIN_SECTION
#undef END_SECTION
#undef SECTION_OUTPUTS
#undef SECTION_INPUTS
#undef POP

#endif
