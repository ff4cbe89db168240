/*
 * The symbols of the objects that the loader has mapped. dlsym() may allocate and takes a lock, so
 * code that runs inside malloc reads their tables itself. It walks the loader's list without a
 * lock, which is safe among the objects that the process started with: they are never removed.
 */
#ifndef CORE_BASE_LOADED_H
#define CORE_BASE_LOADED_H

#include <link.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* NULL if the object has no such table. */
static inline void *sl_loaded_table(const struct link_map *object, int64_t tag)
{
    for (const ElfW(Dyn) *entry = object->l_ld; entry && entry->d_tag != DT_NULL; entry++) {
        /* The loader turns most of these offsets into addresses, but not in a read-only section. */
        if (entry->d_tag == tag)
            return (void *)(entry->d_un.d_ptr +
                            (entry->d_un.d_ptr < object->l_addr ? object->l_addr : 0));
    }
    return NULL;
}

static inline const char *sl_loaded_name(const struct link_map *object, const ElfW(Sym) * symbol)
{
    return (const char *)sl_loaded_table(object, DT_STRTAB) + symbol->st_name;
}

/* How many symbols come before those in GNU's hash table. They include all that it imports. */
static inline uint32_t sl_loaded_unhashed(const struct link_map *object)
{
    const uint32_t *table = sl_loaded_table(object, DT_GNU_HASH);
    table = table ? table : sl_loaded_table(object, DT_HASH);
    return table ? table[1] : 0;
}

static inline ElfW(Sym) *
    sl_loaded_match(const struct link_map *object, uint32_t index, const char *name)
{
    enum { OLD_VERSION = 0x8000 };
    ElfW(Sym) *symbol = (ElfW(Sym) *)sl_loaded_table(object, DT_SYMTAB) + index;
    const uint16_t *versions = sl_loaded_table(object, DT_VERSYM);
    return symbol->st_shndx != SHN_UNDEF && !(versions && versions[index] & OLD_VERSION) &&
                   strcmp(sl_loaded_name(object, symbol), name) == 0
               ? symbol
               : NULL;
}

/* The object's own definition, or NULL. */
static inline ElfW(Sym) * sl_loaded_symbol(const struct link_map *object, const char *name)
{
    const uint32_t *table = sl_loaded_table(object, DT_GNU_HASH);
    ElfW(Sym) *found = NULL;
    if (!table) {
        for (uint32_t index = sl_loaded_unhashed(object); !found && index-- > 0;)
            found = sl_loaded_match(object, index, name);
        return found;
    }
    uint32_t hash = 5381;
    for (const char *letter = name; *letter; letter++)
        hash = 33 * hash + (uint8_t)*letter;
    /* Four counts, a filter of 64-bit words, the buckets, and a hash for each symbol. */
    const uint32_t *buckets = table + 4 + 2 * (size_t)table[2];
    const uint32_t *hashes = buckets + table[0];
    uint32_t index = table[0] ? buckets[hash % table[0]] : 0;
    for (bool is_last = index == 0; !found && !is_last; index++) {
        is_last = hashes[index - table[1]] & 1;
        if ((hashes[index - table[1]] ^ hash) <= 1)
            found = sl_loaded_match(object, index, name);
    }
    return found;
}

/* NULL too for a function that is chosen at run time, whose symbol is that of its chooser. */
static inline void *sl_loaded_address(const struct link_map *object, const char *name)
{
    const ElfW(Sym) *symbol = sl_loaded_symbol(object, name);
    return symbol && ELF64_ST_TYPE(symbol->st_info) != STT_GNU_IFUNC
               ? (void *)(object->l_addr + symbol->st_value)
               : NULL;
}

/* The object that this code is linked into. NULL if dlmopen() has loaded it. */
static inline const struct link_map *sl_loaded_self(void)
{
    const struct link_map *object = _r_debug.r_map;
    while (object && object->l_ld != _DYNAMIC)
        object = object->l_next;
    return object;
}

#endif
