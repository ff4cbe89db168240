/* What the files of foreign/ call of each other. */
#ifndef HARNESS_VIRTUAL_FOREIGN_PRIVATE_H
#define HARNESS_VIRTUAL_FOREIGN_PRIVATE_H

#include "harness/common/basics.h"
#include "harness/common/symbols.h"
#include "harness/virtual/foreign/foreign.h"

enum { PAGE_BYTES = 4096 };
#define NS_PER_SECOND UINT64_C(1000000000)

/* library.c */

struct library {
    const struct image *image;
    const struct binary *binary;
    size_t locals_place; /* of its thread-local data, in each thread's */
    /* Its writable part, and what that first holds before the zeros. */
    char *data;
    GBytes *first_data;
    char *next_stub; /* room for breakpoints */
};

/* NULL, with the cause, if it cannot be loaded. A path gives the same one each time. */
const struct library *library_load(const char *path, enum image_role role, const char **cause);
/* NULL if it defines no such symbol. */
void *library_symbol(const struct library *library, const char *name);
/* Gives it its first data again, and runs its constructors on the current fiber. */
void library_start(const struct library *library);

/* imports.c. NULL if the code may not call it. */
void *import_address(const char *name, enum image_role role, bool is_data);

/* traps.c */

/* Before the others. It also starts the watch for loops that have no hook. */
void traps_open(void);
/* Puts breakpoints on the instructions in this code that the hooks would miss. */
void traps_set(const struct library *library, char *code, size_t bytes);
/* Puts one at `stub`, which refuses a call of that function. */
void traps_refuse_call(char *stub, const char *name);
/* Puts one at the start of a function, whose calls then go to the other. */
void traps_divert(char *function, const void *other);

/* threads.c */

/* Makes room in each thread. Returns the place, or 0 if there is none left. */
size_t threads_add_locals(const void *first, size_t first_bytes, size_t bytes, size_t alignment);
/* From any thread's pointer to its locals. */
intptr_t threads_locals_offset(void);
/* Forgets the keys, and all threads but the fibers' own. */
void threads_reset(void *optional_pthread_create);

/* mappings.c. Each is the system call, and returns as the kernel does. */

long mappings_map(uintptr_t address, size_t bytes, int protection, int flags);
long mappings_unmap(uintptr_t address, size_t bytes);
long mappings_remap(uintptr_t address, size_t old_bytes, size_t bytes, int flags);
long mappings_protect(uintptr_t address, size_t bytes, int protection);
long mappings_advise(uintptr_t address, size_t bytes, int advice);
/* As sbrk(). */
long mappings_move_break(intptr_t bytes);
void mappings_reset(void);

/* kernel.c */

/* Returns the result, or the negated error. It refuses a call that it does not know. */
long kernel_call(long number, const long arguments[6]);
/* All clocks show this time. */
uint64_t kernel_now_ns(void);
uint64_t kernel_random(void);
void kernel_reset(void);

#endif
