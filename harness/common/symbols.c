#include "harness/common/symbols.h"

#include "harness/common/util.h"

#include <dwarf.h>
#include <elfutils/libdwfl.h>
#include <string.h>

/* libdwfl and libelf answer for a NULL module or file that they found nothing. */
struct binary {
    Dwfl_Module *module;
    Elf *elf;
    GHashTable *frames; /* by address */
};

struct binary *binary_open(const char *path)
{
    /* Not dwfl_standard_find_debuginfo(), which would go on to ask debuginfod's servers. */
    static const Dwfl_Callbacks callbacks = {.find_debuginfo = dwfl_build_id_find_debuginfo};
    static GData *binaries;
    struct binary *binary = g_datalist_get_data(&binaries, path);
    if (binary)
        return binary;
    binary = new_array(1, sizeof *binary);
    Dwfl *session = must(dwfl_begin(&callbacks));
    binary->module = dwfl_report_elf(session, path, path, -1, 0, true);
    dwfl_report_end(session, NULL, NULL);
    binary->elf = dwfl_module_getelf(binary->module, &(GElf_Addr){0});
    binary->frames = g_hash_table_new(NULL, NULL);
    g_datalist_set_data(&binaries, path, binary);
    return binary;
}

uint16_t binary_machine(const struct binary *binary)
{
    GElf_Ehdr header;
    return gelf_getehdr(binary->elf, &header) ? header.e_machine : EM_NONE;
}

Elf *binary_elf(const struct binary *binary)
{
    return binary->elf;
}

bool binary_dynamic_symbol(const struct binary *binary, const char *name, GElf_Sym *symbol)
{
    GElf_Shdr header;
    for (Elf_Scn *section = NULL;
         gelf_getshdr(section = elf_nextscn(binary->elf, section), &header);) {
        for (int row = 0;
             header.sh_type == SHT_DYNSYM && gelf_getsym(elf_getdata(section, NULL), row, symbol);
             row++) {
            if (g_strcmp0(elf_strptr(binary->elf, header.sh_link, symbol->st_name), name) == 0)
                return true;
        }
    }
    return false;
}

bool binary_defines(const struct binary *binary, const char *name)
{
    GElf_Sym symbol;
    return binary_dynamic_symbol(binary, name, &symbol) && symbol.st_shndx != SHN_UNDEF;
}

bool binary_needs(const struct binary *binary, const char *name)
{
    GElf_Sym symbol;
    return binary_dynamic_symbol(binary, name, &symbol) && symbol.st_shndx == SHN_UNDEF;
}

bool binary_has_hooks(const struct binary *binary)
{
    return binary_needs(binary, "__tsan_init");
}

static GElf_Phdr code_segment(const struct binary *binary)
{
    GElf_Phdr segment;
    for (int index = 0; gelf_getphdr(binary->elf, index, &segment); index++) {
        if (segment.p_type == PT_LOAD && segment.p_flags & PF_X)
            return segment;
    }
    return (GElf_Phdr){0};
}

uint64_t binary_address(const struct binary *binary, uint64_t file_offset)
{
    GElf_Phdr segment = code_segment(binary);
    return file_offset - segment.p_offset + segment.p_vaddr;
}

const uint8_t *binary_code(const struct binary *binary, uint64_t address, size_t *bytes)
{
    GElf_Phdr segment = code_segment(binary);
    size_t file_bytes = 0;
    const char *file = elf_rawfile(binary->elf, &file_bytes);
    uint64_t offset = address - segment.p_vaddr + segment.p_offset;
    bool is_code = address - segment.p_vaddr < segment.p_filesz && offset < file_bytes;
    *bytes = is_code ? file_bytes - offset : 0;
    return is_code ? (const uint8_t *)file + offset : NULL;
}

/* Without a version, or the ending of a compiler's copy, such as .lto_priv.0. */
static const char *plain_name(const char *name)
{
    g_autofree char *plain = name ? g_strndup(name, strcspn(name, ".@")) : NULL;
    return g_intern_string(plain);
}

const char *binary_function(const struct binary *binary, uint64_t address, uint64_t *offset)
{
    GElf_Sym symbol;
    return plain_name(
        dwfl_module_addrinfo(binary->module, address, offset, &symbol, NULL, NULL, NULL));
}

const char *binary_symbol(const struct binary *binary, uint64_t address)
{
    GElf_Sym symbol;
    uint64_t offset = 0;
    const char *name =
        dwfl_module_addrinfo(binary->module, address, &offset, &symbol, NULL, NULL, NULL);
    /* In a stripped file, the nearest name may be that of a mere label. */
    g_autofree char *plain =
        name && offset < symbol.st_size ? g_strndup(name, strcspn(name, "@")) : NULL;
    return g_intern_string(plain);
}

const char *binary_import(const struct binary *binary, uint64_t slot)
{
    for (Elf_Scn *section = NULL; (section = elf_nextscn(binary->elf, section));) {
        GElf_Shdr header;
        GElf_Rela relocation;
        GElf_Sym symbol;
        if (!gelf_getshdr(section, &header) || header.sh_type != SHT_RELA)
            continue;
        Elf_Scn *symbols = elf_getscn(binary->elf, header.sh_link);
        for (int row = 0; gelf_getrela(elf_getdata(section, NULL), row, &relocation); row++) {
            if (relocation.r_offset == slot && gelf_getshdr(symbols, &header) &&
                gelf_getsym(elf_getdata(symbols, NULL), (int)GELF_R_SYM(relocation.r_info),
                            &symbol))
                return elf_strptr(binary->elf, header.sh_link, symbol.st_name);
        }
    }
    return NULL;
}

static void add_inner_frame(GArray *frames, Dwarf_Die *unit, const char *function, const char *path,
                            uint64_t line)
{
    Dwarf_Attribute value;
    const char *folder = dwarf_formstring(dwarf_attr(unit, DW_AT_comp_dir, &value));
    g_autofree char *whole =
        g_build_filename(folder && path && *path != '/' ? folder : "", path, NULL);
    struct source_frame frame = {function ? function : "??", g_intern_string(whole),
                                 (uint32_t)line};
    g_array_prepend_val(frames, frame);
}

static uint64_t number_of(Dwarf_Die *entry, unsigned int attribute)
{
    Dwarf_Attribute value;
    Dwarf_Word number = 0;
    dwarf_formudata(dwarf_attr(entry, attribute, &value), &number);
    return number;
}

/* Goes down to the function or inlined call that has the address. A block's ranges may have gaps.
 */
// NOLINTNEXTLINE(misc-no-recursion): only as deep as the blocks of a function are nested
static bool enter_scope(Dwarf_Die *scope, uint64_t address)
{
    Dwarf_Die child;
    for (int end = dwarf_child(scope, &child); !end; end = dwarf_siblingof(&child, &child)) {
        if (dwarf_tag(&child) == DW_TAG_lexical_block ? enter_scope(&child, address)
                                                      : dwarf_haspc(&child, address) > 0) {
            *scope = child;
            return true;
        }
    }
    return false;
}

/* dwarf_getscopes() finds nothing where link-time optimisation has inlined across units. */
static void add_frames(GArray *frames, Dwarf_Die *unit, uint64_t address, const char *function)
{
    Dwarf_Files *files = NULL;
    dwarf_getsrcfiles(unit, &files, NULL);
    for (Dwarf_Die scope = *unit; enter_scope(&scope, address);) {
        if (dwarf_tag(&scope) == DW_TAG_inlined_subroutine)
            add_inner_frame(frames, unit, function,
                            dwarf_filesrc(files, number_of(&scope, DW_AT_call_file), NULL, NULL),
                            number_of(&scope, DW_AT_call_line));
        function = dwarf_diename(&scope) ? dwarf_diename(&scope) : function;
    }
    Dwarf_Line *row = dwarf_getsrc_die(unit, address);
    int line = 0;
    dwarf_lineno(row, &line);
    add_inner_frame(frames, unit, function, dwarf_linesrc(row, NULL, NULL), (uint64_t)line);
}

const GArray *binary_frames(const struct binary *binary, uint64_t address)
{
    GArray *frames = g_hash_table_lookup(binary->frames, GSIZE_TO_POINTER(address));
    if (frames)
        return frames;
    frames = g_array_new(false, false, sizeof(struct source_frame));
    g_hash_table_insert(binary->frames, GSIZE_TO_POINTER(address), frames);
    /* dwfl_module_addrdie() needs an index of the units, which clang leaves out. */
    Dwarf_Addr bias = 0;
    Dwarf_Die *unit = NULL;
    while ((unit = dwfl_module_nextcu(binary->module, unit, &bias)) &&
           dwarf_haspc(unit, address - bias) <= 0)
        continue;
    const char *function = binary_function(binary, address, &(uint64_t){0});
    if (unit)
        add_frames(frames, unit, address - bias, function);
    else
        add_inner_frame(frames, NULL, function, NULL, 0);
    return frames;
}
