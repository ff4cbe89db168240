#include "harness/studies/why/sources.h"

#include "harness/common/document.h"
#include "harness/common/files.h"
#include "harness/common/process.h"
#include "harness/common/util.h"

#include <elf.h>
#include <stdlib.h>
#include <string.h>

/* What to add to an offset in the file's code for its address. */
static uint64_t code_shift(const char *path)
{
    FILE *file = fopen(path, "rbe");
    Elf64_Ehdr header = {0};
    Elf64_Phdr segment = {0};
    bool is_elf = file && fread(&header, sizeof header, 1, file) == 1 &&
                  fseeko(file, (off_t)header.e_phoff, SEEK_SET) == 0;
    for (uint32_t index = 0; is_elf && index < header.e_phnum; index++) {
        if (fread(&segment, sizeof segment, 1, file) != 1 ||
            (segment.p_type == PT_LOAD && segment.p_flags & PF_X))
            break;
    }
    if (file)
        fclose(file);
    return segment.p_type == PT_LOAD ? segment.p_vaddr - segment.p_offset : 0;
}

static FILE *run_binutils(const char *const *arguments, FILE *input)
{
    char *complaint = NULL;
    FILE *output = run_tool(arguments, input, &complaint);
    if (!output)
        die(EXIT_FAILED, "why needs binutils to read source lines; %s", complaint);
    return output;
}

/* Of x86-64, and then of arm64. An xchg between registers is padding. */
static bool is_atomic(const char *instruction)
{
    static const char *const starts[] = {"lock ", "cas",   "swp",  "ldadd", "ldclr", "ldset",
                                         "ldeor", "ldaxr", "ldxr", "stlxr", "stxr"};
    bool found = strncmp(instruction, "xchg", 4) == 0 && strchr(instruction, '(');
    for (size_t index = 0; index < SL_COUNT_OF(starts); index++)
        found |= strncmp(instruction, starts[index], strlen(starts[index])) == 0;
    return found;
}

static void set_member(json_t *object, uint64_t address, json_t *value)
{
    char key[24];
    snprintf(key, sizeof key, "%llx", (unsigned long long)address);
    json_object_set_new(object, key, value);
}

/* A timer's interrupt comes after the instruction that took the time, so that one counts too. */
static json_t *find_atomics(const char *path)
{
    json_t *atomics = must(json_object());
    FILE *listing = run_binutils(
        (const char *[]){"objdump", "--disassemble", "--no-show-raw-insn", path, NULL}, NULL);
    uint64_t last_atomic = 0;
    char *line = NULL;
    for (size_t capacity = 0; getline(&line, &capacity, listing) > 0;) {
        char *rest = NULL;
        uint64_t address = strtoull(line, &rest, 16);
        if (rest == line || strncmp(rest, ":\t", 2) != 0)
            continue;
        uint64_t site = last_atomic ? last_atomic : is_atomic(rest + 2) ? address : 0;
        if (site)
            set_member(atomics, address, json_integer((json_int_t)site));
        last_atomic = is_atomic(rest + 2) ? address : 0;
    }
    free(line);
    fclose(listing);
    return atomics;
}

/* For each address, addr2line gives it back, and then pairs of lines: a function, and its
 * file:line. */
static json_t *read_calls(const char *path, FILE *addresses)
{
    json_t *all = must(json_object());
    json_t *calls = NULL;
    FILE *lines = run_binutils((const char *[]){"addr2line", "-afie", path, NULL}, addresses);
    char function[4096];
    char place[8192];
    while (fgets(function, sizeof function, lines)) {
        if (strncmp(function, "0x", 2) == 0) {
            set_member(all, strtoull(function, NULL, 16), calls = must(json_array()));
        } else if (fgets(place, sizeof place, lines) && strrchr(place, ':')) {
            char *colon = strrchr(place, ':');
            *colon = '\0';
            /* The compiler's copies of a function have endings such as .lto_priv.0. */
            function[strcspn(function, ".\n")] = '\0';
            json_array_append_new(calls, json_pack("{so so sI}", "function", json_text(function),
                                                   "file", json_text(short_path(place)), "line",
                                                   (json_int_t)strtol(colon + 1, NULL, 10)));
        }
    }
    fclose(lines);
    return all;
}

static json_t *member_at(const json_t *object, uint64_t address)
{
    char key[24];
    snprintf(key, sizeof key, "%llx", (unsigned long long)address);
    return json_object_get(object, key);
}

void look_up_sources(const char *path, json_t *places)
{
    uint64_t shift = code_shift(path);
    json_t *atomics = find_atomics(path);
    FILE *addresses = scratch_file();
    const char *offset = NULL;
    json_t *place = NULL;
    json_object_foreach (places, offset, place) {
        uint64_t address = strtoull(offset, NULL, 16) + shift;
        fprintf(addresses, "%llx\n%llx\n", (unsigned long long)address,
                (unsigned long long)json_integer_value(member_at(atomics, address)));
    }
    json_t *calls = read_calls(path, addresses);
    json_object_foreach (places, offset, place) {
        uint64_t address = strtoull(offset, NULL, 16) + shift;
        json_t *site = member_at(atomics, address);
        json_object_set(place, "calls", member_at(calls, address));
        if (site)
            json_object_set(place, "atomic", member_at(calls, (uint64_t)json_integer_value(site)));
    }
    fclose(addresses);
    json_decref(calls);
    json_decref(atomics);
}

/* The function that the instruction at this address calls by name, or NULL. */
static char *called_at(const char *path, uint64_t address)
{
    char *start = format_text("--start-address=%llu", (unsigned long long)address);
    char *stop = format_text("--stop-address=%llu", (unsigned long long)address + 6);
    FILE *listing = run_tool(
        (const char *[]){"objdump", "--disassemble", "--no-show-raw-insn", start, stop, path, NULL},
        NULL, NULL);
    char line[4096];
    char *instruction = NULL;
    while (listing && !instruction && fgets(line, sizeof line, listing))
        instruction = strstr(line, ":\t");
    bool is_call = instruction && (strncmp(instruction + 2, "call", 4) == 0 ||
                                   strncmp(instruction + 2, "bl\t", 3) == 0);
    char *name = is_call ? strchr(instruction, '<') : NULL;
    if (listing)
        fclose(listing);
    free(stop);
    free(start);
    return name && !strchr(name, '+') ? must(strndup(name + 1, strcspn(name + 1, "@.>"))) : NULL;
}

char *look_up_callee(const char *path, const char *offset)
{
    /* A call has 4 bytes on arm64, and 5 or 6 on x86-64. The offset is at its end or just after. */
    static const uint64_t distances[] = {4, 5, 6, 3};
    uint64_t address = strtoull(offset, NULL, 16) + code_shift(path);
    char *name = NULL;
    for (size_t index = 0; !name && index < SL_COUNT_OF(distances); index++)
        name = called_at(path, address - distances[index]);
    return name;
}
