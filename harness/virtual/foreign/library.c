/*
 * The loader. The system's would put a library at another address in each run, run its constructors
 * outside any fiber, and bind its imports to the real kernel.
 */
#include "harness/virtual/foreign/private.h"

#include "harness/common/pool.h"
#include "harness/virtual/machine/processor.h"

#include <spanlab/bits.h>

#include <gelf.h>
#include <string.h>
#include <sys/mman.h>

#define IMAGE_ROOM ((size_t)64 << 30)
/* The type of a section of packed relative relocations, which older headers lack. */
enum { SECTION_PACKED = 19, STUB_ROOM = 1 << 16, STUB_BYTES = 4 };

static struct library libraries[MOST_IMAGES];

static const char *copy_segments(struct library *library, struct image *image)
{
    Elf *elf = binary_elf(library->binary);
    size_t file_bytes = 0;
    const char *file = elf_rawfile(elf, &file_bytes);
    size_t host_page = (size_t)getpagesize();
    GElf_Phdr segment;
    for (int index = 0; gelf_getphdr(elf, index, &segment); index++) {
        if (segment.p_type != PT_LOAD && segment.p_type != PT_TLS)
            continue;
        if (segment.p_offset + segment.p_filesz > file_bytes)
            return "it is cut short";
        if (segment.p_vaddr + segment.p_memsz > IMAGE_ROOM / 2)
            return "it has over 32 GiB of data";
        char *start = image->start + segment.p_vaddr;
        if (segment.p_type == PT_TLS) {
            library->locals_place =
                threads_add_locals(start, segment.p_filesz, segment.p_memsz, segment.p_align);
            if (library->locals_place == 0)
                return "a thread may have at most 1 MiB of thread-local data";
            continue;
        }
        memcpy(start, file + segment.p_offset, segment.p_filesz);
        image->bytes = sl_round_up(segment.p_vaddr + segment.p_memsz, host_page);
        if (segment.p_flags & PF_W && !library->data)
            library->data = start - segment.p_vaddr % host_page;
    }
    library->next_stub = image->start + image->bytes;
    return library->data ? NULL : "it has no data";
}

static char *refusing_stub(struct library *library, const char *name)
{
    char *stub = library->next_stub;
    if (stub + STUB_BYTES < library->image->start + library->image->bytes + STUB_ROOM)
        library->next_stub += STUB_BYTES;
    traps_refuse_call(stub, name);
    return stub;
}

static void *defined_address(const struct library *library, const GElf_Sym *symbol)
{
    char *address = library->image->start + symbol->st_value;
    return GELF_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC ? AS_FUNCTION(void *(*)(void), address)()
                                                          : address;
}

static const char *bind(struct library *library, const GElf_Sym *symbol, const char *name,
                        uintptr_t *value)
{
    bool is_data = GELF_ST_TYPE(symbol->st_info) == STT_OBJECT;
    void *address = symbol->st_shndx != SHN_UNDEF
                        ? defined_address(library, symbol)
                        : import_address(name, library->image->role, is_data);
    if (!address && GELF_ST_BIND(symbol->st_info) != STB_WEAK && is_data)
        return pool_format("it uses the variable %s of another library", name);
    if (!address && GELF_ST_BIND(symbol->st_info) != STB_WEAK)
        address = refusing_stub(library, name);
    *value += (uintptr_t)address;
    return NULL;
}

static const char *relocate(struct library *library, const GElf_Rela *relocation,
                            const GElf_Sym *symbol, const char *name)
{
    char *start = library->image->start;
    uint64_t type = GELF_R_TYPE(relocation->r_info);
    uintptr_t value = (uintptr_t)relocation->r_addend;
    uintptr_t in_thread = (uintptr_t)threads_locals_offset() + library->locals_place;
    const char *cause = NULL;
    if (relocation->r_offset + sizeof value > library->image->bytes)
        return "it has a relocation outside itself";
    if (GELF_ST_TYPE(symbol->st_info) == STT_TLS && symbol->st_shndx == SHN_UNDEF)
        return pool_format("it uses the thread-local variable %s of another library", name);
    switch (type) {
    case 0:
        return NULL;
    case RELOCATION_WORD:
    case RELOCATION_DATA:
    case RELOCATION_CALL:
        cause = bind(library, symbol, name, &value);
        break;
    case RELOCATION_RELATIVE:
        value += (uintptr_t)start;
        break;
    case RELOCATION_INDIRECT:
        value = AS_FUNCTION(uintptr_t(*)(void), start + value)();
        break;
    case RELOCATION_MODULE:
        value = in_thread; /* which is all that the stand-in for __tls_get_addr() needs */
        break;
    case RELOCATION_IN_MODULE:
    case RELOCATION_IN_THREAD:
        value += symbol->st_value + (type == RELOCATION_IN_THREAD ? in_thread : 0);
        break;
    case RELOCATION_DESCRIPTOR:
        value = (uintptr_t)refusing_stub(library, "a TLS descriptor");
        break;
    default:
        return pool_format("it has a relocation of type %u", (unsigned int)type);
    }
    memcpy(start + relocation->r_offset, &value, sizeof value);
    return cause;
}

static const char *relocate_section(struct library *library, Elf_Scn *section,
                                    const GElf_Shdr *header)
{
    Elf *elf = binary_elf(library->binary);
    Elf_Scn *symbols = elf_getscn(elf, header->sh_link);
    GElf_Shdr table = {0};
    gelf_getshdr(symbols, &table);
    const char *cause = NULL;
    GElf_Rela relocation;
    for (int row = 0; !cause && gelf_getrela(elf_getdata(section, NULL), row, &relocation); row++) {
        GElf_Sym symbol = {0};
        gelf_getsym(elf_getdata(symbols, NULL), (int)GELF_R_SYM(relocation.r_info), &symbol);
        const char *name = elf_strptr(elf, table.sh_link, symbol.st_name);
        cause = relocate(library, &relocation, &symbol, name ? name : "");
    }
    return cause;
}

/* An even entry is an address. An odd one has a bit for each of the next 63 words. */
static void relocate_packed(char *start, const uint64_t *entries, size_t count)
{
    uintptr_t *next = (uintptr_t *)start;
    for (const uint64_t *entry = entries; entry < entries + count; entry++) {
        bool is_address = *entry % 2 == 0;
        next = is_address ? (uintptr_t *)(start + *entry) : next;
        for (uint64_t bits = is_address ? 1 : *entry >> 1; bits; bits &= bits - 1)
            next[sl_lowest_bit(bits)] += (uintptr_t)start;
        next += is_address ? 1 : 63;
    }
}

static void make_executable(char *start, size_t bytes)
{
    size_t before = (uintptr_t)start % (size_t)getpagesize();
    mprotect(start - before, before + bytes, PROT_READ | PROT_WRITE | PROT_EXEC);
    __builtin___clear_cache(start, start + bytes);
}

/* The libstdc++ that is linked in has no hooks, and only these two have atomics that a malloc
 * needs. */
static void replace_guards(const struct library *library)
{
    static const char *const names[] = {"__cxa_guard_acquire", "__cxa_guard_release"};
    for (size_t index = 0; index < SL_COUNT_OF(names); index++) {
        char *own = library_symbol(library, names[index]);
        if (own)
            traps_divert(own, import_address(names[index], library->image->role, false));
    }
}

static const char *link_sections(struct library *library)
{
    Elf *elf = binary_elf(library->binary);
    char *start = library->image->start;
    char *data_end = library->data;
    const char *cause = NULL;
    GElf_Shdr header;
    for (Elf_Scn *section = NULL;
         !cause && gelf_getshdr(section = elf_nextscn(elf, section), &header);) {
        char *place = start + header.sh_addr;
        if (!(header.sh_flags & SHF_ALLOC) || header.sh_type == SHT_NOBITS)
            continue;
        data_end = place + header.sh_size > data_end ? place + header.sh_size : data_end;
        if (header.sh_flags & SHF_EXECINSTR) {
            traps_set(library, place, header.sh_size);
            make_executable(place, header.sh_size);
        }
    }
    /* Only now can a resolver of an indirect function run. */
    for (Elf_Scn *section = NULL;
         !cause && gelf_getshdr(section = elf_nextscn(elf, section), &header);) {
        if (header.sh_type == SHT_RELA && header.sh_flags & SHF_ALLOC)
            cause = relocate_section(library, section, &header);
        if (header.sh_type == SECTION_PACKED)
            relocate_packed(start, (const uint64_t *)(start + header.sh_addr),
                            header.sh_size / sizeof(uint64_t));
    }
    make_executable(start + library->image->bytes, STUB_ROOM);
    replace_guards(library);
    library->first_data = g_bytes_new(library->data, (size_t)(data_end - library->data));
    return cause;
}

const struct library *library_load(const char *path, enum image_role role, const char **cause)
{
    for (const struct library *known = libraries; known < libraries + machine.image_count;
         known++) {
        if (strcmp(known->image->path, path) == 0)
            return known;
    }
    const struct binary *binary = binary_open(path);
    *cause = machine.image_count == MOST_IMAGES      ? "there are too many libraries"
             : binary_machine(binary) != ELF_MACHINE ? "it is no library for this processor"
             : !binary_has_hooks(binary)             ? "spanlab-cc has not built it"
                                                     : NULL;
    if (*cause)
        return NULL;
    struct image *image = &machine.images[machine.image_count];
    struct library *library = &libraries[machine.image_count];
    *image = (struct image){pool_text(path), role,
                            .start = (char *)MACHINE_IMAGES + machine.image_count++ * IMAGE_ROOM};
    *library = (struct library){image, .binary = binary};
    traps_open();
    *cause = copy_segments(library, image);
    *cause = *cause ? *cause : link_sections(library);
    return *cause ? NULL : library;
}

void *library_symbol(const struct library *library, const char *name)
{
    GElf_Sym symbol;
    return binary_dynamic_symbol(library->binary, name, &symbol) && symbol.st_shndx != SHN_UNDEF
               ? defined_address(library, &symbol)
               : NULL;
}

void library_start(const struct library *library)
{
    typedef void constructor(int, char **, char **);
    static char *arguments[] = {"spanlab", NULL};
    const struct image *image = library->image;
    size_t bytes = 0;
    const void *first = g_bytes_get_data(library->first_data, &bytes);
    madvise(library->data, (size_t)(image->start + image->bytes - library->data), MADV_DONTNEED);
    memcpy(library->data, first, bytes);

    Elf *elf = binary_elf(library->binary);
    char **variables = *(char ***)import_address("environ", image->role, true);
    GElf_Shdr header;
    for (Elf_Scn *section = NULL; gelf_getshdr(section = elf_nextscn(elf, section), &header);) {
        for (size_t place = 0; header.sh_type == SHT_INIT_ARRAY && place < header.sh_size;
             place += sizeof(constructor *))
            (*(constructor **)(image->start + header.sh_addr + place))(1, arguments, variables);
    }
}
