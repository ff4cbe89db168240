#include "harness/studies/why/unwinder.h"

#include "harness/common/files.h"
#include "harness/common/map.h"
#include "harness/common/symbols.h"

#include <elfutils/libdwfl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/auxv.h>

enum { MOST_FRAMES = 127 };

/* For each register by its DWARF number, its place in a sample. */
#if defined(__x86_64__)
static const uint8_t register_places[] = {0, 3, 2, 1, 4, 5, 6, 7, 9, 10, 11, 12, 13, 14, 15, 16, 8};
enum { STACK_POINTER = 7, PROGRAM_COUNTER = 8 };
#else
static const uint8_t register_places[] = {0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10,
                                          11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21,
                                          22, 23, 24, 25, 26, 27, 28, 29, 30, 31};
enum { STACK_POINTER = 31, PROGRAM_COUNTER = 32 };
#endif

// NOLINTNEXTLINE(bugprone-reserved-identifier): libstdc++'s, whose header is for C++ alone
char *__cxa_demangle(const char *name, char *buffer, size_t *length, int *status);

struct mapping {
    uint64_t start, bytes, offset;
    const char *file; /* as a frame names it */
    const char *path; /* by which it can be read */
};

struct unwinder {
    const char *nameless_program;
    GHashTable *processes; /* by id, an array of the mappings with code */
    /* For the process and the mappings of the last sample. */
    Dwfl *session;
    const GArray *mappings;
    guint mapping_count;
    const struct record *sample;
    GArray *frames;
};

struct unwinder *unwinder_new(const char *nameless_program)
{
    struct unwinder *unwinder = new_array(1, sizeof *unwinder);
    unwinder->nameless_program = nameless_program;
    unwinder->processes = g_hash_table_new(NULL, NULL);
    return unwinder;
}

void unwinder_free(struct unwinder *unwinder)
{
    dwfl_end(unwinder->session);
    g_hash_table_unref(unwinder->processes);
    free(unwinder);
}

/* With `anew`, it loses those that it had. */
static GArray *mappings_of(struct unwinder *unwinder, uint32_t process, bool anew)
{
    if (anew || !g_hash_table_contains(unwinder->processes, GUINT_TO_POINTER(process)))
        g_hash_table_insert(unwinder->processes, GUINT_TO_POINTER(process),
                            pool_array(sizeof(struct mapping)));
    return g_hash_table_lookup(unwinder->processes, GUINT_TO_POINTER(process));
}

/* Every process has the same one as this. */
static const char *vdso_path(size_t bytes)
{
    static FILE *copy;
    if (!copy) {
        fwrite((const void *)getauxval(AT_SYSINFO_EHDR), 1, bytes, copy = scratch_file());
        scratch_rewind(copy);
    }
    return pool_format("/proc/self/fd/%d", fileno(copy));
}

void unwinder_follow(struct unwinder *unwinder, const struct record *record)
{
    const struct perf_event_header *header = record->header;
    const uint32_t *ids = (const uint32_t *)(header + 1);
    if (header->type == PERF_RECORD_COMM && header->misc & PERF_RECORD_MISC_COMM_EXEC) {
        mappings_of(unwinder, ids[0], true);
    } else if (header->type == PERF_RECORD_FORK && ids[0] != ids[1]) {
        const GArray *parents = mappings_of(unwinder, ids[1], false);
        g_array_append_vals(mappings_of(unwinder, ids[0], true), parents->data, parents->len);
    } else if (header->type == PERF_RECORD_MMAP) {
        const uint64_t *words = (const uint64_t *)(ids + 2);
        const char *file = pool_text((const char *)(words + 3));
        const char *path = strcmp(file, "[vdso]") == 0 ? vdso_path(words[1])
                           : unwinder->nameless_program && g_str_has_suffix(file, " (deleted)")
                               ? pool_text(unwinder->nameless_program)
                               : file;
        struct mapping mapping = {words[0], words[1], words[2], file, path};
        g_array_append_val(mappings_of(unwinder, ids[0], false), mapping);
    }
}

/* C++'s names without their parameters. */
static const char *readable(const char *name)
{
    g_autofree char *plain =
        g_str_has_prefix(name, "_Z") ? __cxa_demangle(name, NULL, NULL, NULL) : NULL;
    char *place = plain ? strrchr(plain, ')') : NULL;
    for (int depth = 1; place && place > plain && depth > 0;) {
        place--;
        depth += (*place == ')') - (*place == '(');
    }
    return place ? pool_format("%.*s", (int)(place - plain), plain)
                 : pool_text(plain ? plain : name);
}

static const char *symbol_at(const char *path, uint64_t offset)
{
    static struct map *known;
    known = known ? known : map_new();
    struct entry *entry = map_add(known, pool_format("%" PRIx64 " %s", offset, path));
    if (!entry->text) {
        const struct binary *binary = binary_open(path);
        const char *name = binary_symbol(binary, binary_address(binary, offset));
        entry->text = readable(name ? name : UNKNOWN);
    }
    return entry->text;
}

static int by_falling_offset(const void *first, const void *second)
{
    const struct frame *frames[] = {first, second};
    return (frames[0]->offset < frames[1]->offset) - (frames[0]->offset > frames[1]->offset);
}

/* From the highest address down. A user may be shown only zeros. */
static const GArray *kernel_symbols(void)
{
    static GArray *symbols;
    if (symbols)
        return symbols;
    symbols = pool_array(sizeof(struct frame));
    FILE *list = fopen("/proc/kallsyms", "re");
    for (char line[1024]; list && fgets(line, sizeof line, list);) {
        char *rest = NULL;
        uint64_t address = strtoull(line, &rest, 16);
        if (address == 0 || strlen(rest) < 4 || !strchr("tTwW", rest[1]))
            continue;
        rest[3 + strcspn(rest + 3, "\t\n")] = '\0';
        struct frame symbol = {address, pool_text(rest + 3), pool_text(KERNEL_FILE)};
        g_array_append_val(symbols, symbol);
    }
    if (list)
        fclose(list);
    g_array_sort(symbols, by_falling_offset);
    return symbols;
}

static struct frame kernel_frame(uint64_t address)
{
    const GArray *symbols = kernel_symbols();
    guint above = 0;
    for (guint step = 1U << 30; step > 0; step /= 2) {
        if (above + step <= symbols->len &&
            g_array_index(symbols, struct frame, above + step - 1).offset > address)
            above += step;
    }
    return above < symbols->len
               ? g_array_index(symbols, struct frame, above)
               : (struct frame){address, pool_text(UNKNOWN), pool_text(KERNEL_FILE)};
}

/* False if no file has that code. A later mapping may have taken the place of an earlier one. */
static bool add_frame(const struct unwinder *unwinder, uint64_t address)
{
    for (guint index = unwinder->mappings->len; index-- > 0;) {
        const struct mapping *mapping = &g_array_index(unwinder->mappings, struct mapping, index);
        uint64_t offset = address - mapping->start + mapping->offset;
        if (address - mapping->start >= mapping->bytes)
            continue;
        struct frame frame = {offset, symbol_at(mapping->path, offset), mapping->file};
        g_array_append_val(unwinder->frames, frame);
        return true;
    }
    return false;
}

static pid_t next_thread(Dwfl *session, void *unwinder, void **argument)
{
    bool is_first = !*argument;
    *argument = unwinder;
    return is_first ? dwfl_pid(session) : 0;
}

static bool read_stack(Dwfl *session, Dwarf_Addr address, Dwarf_Word *word, void *argument)
{
    (void)session;
    const struct record *sample = ((const struct unwinder *)argument)->sample;
    uint64_t offset = address - sample->registers[STACK_POINTER];
    bool is_there = offset < sample->stack_bytes && offset + sizeof *word <= sample->stack_bytes;
    if (is_there)
        memcpy(word, sample->stack + offset, sizeof *word);
    return is_there;
}

static bool set_registers(Dwfl_Thread *thread, void *argument)
{
    const uint64_t *sampled = ((const struct unwinder *)argument)->sample->registers;
    Dwarf_Word registers[SL_COUNT_OF(register_places)];
    for (size_t number = 0; number < SL_COUNT_OF(registers); number++)
        registers[number] = sampled[register_places[number]];
    dwfl_thread_state_register_pc(thread, sampled[PROGRAM_COUNTER]);
    return dwfl_thread_state_registers(thread, 0, SL_COUNT_OF(registers), registers);
}

/* A caller's frame gets the address of its call's last byte. */
static int on_frame(Dwfl_Frame *frame, void *argument)
{
    const struct unwinder *unwinder = argument;
    Dwarf_Addr address = 0;
    bool is_exact = false;
    bool goes_on = unwinder->frames->len < MOST_FRAMES &&
                   dwfl_frame_pc(frame, &address, &is_exact) &&
                   add_frame(unwinder, address - !is_exact);
    return goes_on ? DWARF_CB_OK : DWARF_CB_ABORT;
}

static Dwfl *new_session(struct unwinder *unwinder, const GArray *mappings)
{
    /* Not dwfl_standard_find_debuginfo(), which would go on to ask debuginfod's servers. */
    static const Dwfl_Callbacks files = {.find_debuginfo = dwfl_build_id_find_debuginfo};
    static const Dwfl_Thread_Callbacks threads = {.next_thread = next_thread,
                                                  .memory_read = read_stack,
                                                  .set_initial_registers = set_registers};
    Dwfl *session = must(dwfl_begin(&files));
    for (guint index = mappings->len; index-- > 0;) {
        const struct mapping *mapping = &g_array_index(mappings, struct mapping, index);
        uint64_t bias =
            mapping->start - binary_address(binary_open(mapping->path), mapping->offset);
        dwfl_report_elf(session, mapping->path, mapping->path, -1, bias, true);
    }
    dwfl_report_end(session, NULL, NULL);
    dwfl_attach_state(session, NULL, 1, &threads, unwinder);
    return session;
}

void unwind(struct unwinder *unwinder, const struct record *sample, GArray *frames)
{
    for (uint64_t depth = 0; depth < sample->kernel_depth; depth++) {
        if (sample->kernel_calls[depth] >= PERF_CONTEXT_MAX)
            continue;
        struct frame frame = kernel_frame(sample->kernel_calls[depth]);
        g_array_append_val(frames, frame);
    }
    if (!sample->registers)
        return;
    const GArray *mappings = mappings_of(unwinder, sample->process, false);
    if (mappings != unwinder->mappings || mappings->len != unwinder->mapping_count) {
        dwfl_end(unwinder->session);
        unwinder->session = new_session(unwinder, mappings);
    }
    unwinder->mappings = mappings;
    unwinder->mapping_count = mappings->len;
    unwinder->sample = sample;
    unwinder->frames = frames;
    guint before = frames->len;
    dwfl_getthread_frames(unwinder->session, 1, on_frame, unwinder);
    if (frames->len == before)
        add_frame(unwinder, sample->registers[PROGRAM_COUNTER]);
}
