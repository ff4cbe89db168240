/*
 * What a program's or a library's file tells of its code, by way of libdw. Addresses are those that
 * the linker gave. All that is returned lasts for ever. One thread at a time.
 */
#ifndef HARNESS_COMMON_SYMBOLS_H
#define HARNESS_COMMON_SYMBOLS_H

#include <gelf.h>
#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

struct source_frame {
    const char *function;
    const char *path; /* "" with line 0 where there is no debugging information */
    uint32_t line;
};

/* A file that cannot be read has no code and no symbols. */
struct binary *binary_open(const char *path);
/* EM_X86_64 and so on. */
uint16_t binary_machine(const struct binary *binary);
Elf *binary_elf(const struct binary *binary);
/* These are about the symbols that the loader sees. The first is false if there is none. */
bool binary_dynamic_symbol(const struct binary *binary, const char *name, GElf_Sym *symbol);
bool binary_defines(const struct binary *binary, const char *name);
bool binary_needs(const struct binary *binary, const char *name);
/* Whether it calls ThreadSanitizer's hooks, as all that spanlab-cc builds does. */
bool binary_has_hooks(const struct binary *binary);
uint64_t binary_address(const struct binary *binary, uint64_t file_offset);
/* The code from this address on, with its length in *bytes. */
const uint8_t *binary_code(const struct binary *binary, uint64_t address, size_t *bytes);

/* The function that has the address, or NULL. *offset is the distance from its start. */
const char *binary_function(const struct binary *binary, uint64_t address, uint64_t *offset);
/* The same under its whole name, such as runtime.mallocgc, but with no version. */
const char *binary_symbol(const struct binary *binary, uint64_t address);
/* The function whose address the loader writes to this slot, or NULL. */
const char *binary_import(const struct binary *binary, uint64_t slot);
/* One struct source_frame, and one more for each inlined call, from the innermost outwards. */
const GArray *binary_frames(const struct binary *binary, uint64_t address);

#endif
