#include "harness/common/decoder.h"

#include "harness/common/util.h"

#include <capstone.h>
#include <elf.h>
#include <string.h>

enum { LONGEST_INSTRUCTION = 15, STUB_BYTES = 16 };

/* The last code that was disassembled. */
static struct {
    bool is_x86;
    cs_insn *instructions;
    size_t count;
} code;

/* What Capstone does not know becomes an instruction with id 0 and no details. A count of 0 is no
 * limit. */
static void disassemble(const struct binary *binary, uint64_t address, size_t most_bytes,
                        size_t most_count)
{
    if (code.count > 0)
        cs_free(code.instructions, code.count);
    code.is_x86 = binary_machine(binary) == EM_X86_64;
    size_t bytes = 0;
    const uint8_t *start = binary_code(binary, address, &bytes);
    static csh decoders[2];
    csh *decoder = &decoders[code.is_x86];
    if (!*decoder && cs_open(code.is_x86 ? CS_ARCH_X86 : CS_ARCH_ARM64,
                             code.is_x86 ? CS_MODE_64 : CS_MODE_ARM, decoder) != CS_ERR_OK)
        die(EXIT_FAILED, "this build of Capstone cannot decode the machine's code");
    cs_option(*decoder, CS_OPT_DETAIL, CS_OPT_ON);
    cs_option(*decoder, CS_OPT_SKIPDATA, CS_OPT_ON);
    code.count =
        cs_disasm(*decoder, start, MIN(bytes, most_bytes), address, most_count, &code.instructions);
}

static bool is_atomic(const cs_insn *instruction)
{
    if (code.is_x86) {
        /* An xchg between registers is padding. */
        return instruction->id != 0 &&
               (instruction->detail->x86.prefix[0] == X86_PREFIX_LOCK ||
                (instruction->id == X86_INS_XCHG && instruction->detail->x86.operands[0].type !=
                                                        instruction->detail->x86.operands[1].type));
    }
    /* By their encodings, since Capstone has arm64's atomics only from version 5. */
    uint32_t word = 0;
    memcpy(&word, instruction->bytes, sizeof word);
    bool is_exclusive_or_cas = (word & 0x3f000000) == 0x08000000 && (word & 0xa00000) != 0x800000;
    bool is_swap_or_update = (word & 0x3f200c00) == 0x38200000 && (word & 0xf000) <= 0x8000;
    return is_exclusive_or_cas || is_swap_or_update;
}

/* Capstone 4 lacks rdpid, and takes it for rdseed. */
static bool decode_rdpid(const uint8_t *bytes, size_t count, struct instruction *instruction)
{
    size_t has_prefix = count > 4 && (bytes[1] & 0xf0) == 0x40;
    if (count < 4 || bytes[0] != 0xf3 || memcmp(bytes + 1 + has_prefix, "\x0f\xc7", 2) != 0 ||
        bytes[3 + has_prefix] < 0xf8)
        return false;
    *instruction = (struct instruction){"rdpid", "", (uint32_t)(4 + has_prefix),
                                        .target = (bytes[3 + has_prefix] & 7U) +
                                                  (has_prefix && bytes[1] & 1 ? 8 : 0)};
    return true;
}

static bool is_in_group(const cs_insn *instruction, uint8_t group)
{
    return instruction->id != 0 &&
           memchr(instruction->detail->groups, group, instruction->detail->groups_count);
}

struct instruction instruction_at(const struct binary *binary, uint64_t address)
{
    struct instruction instruction = {"", "", .bytes = 1};
    size_t count = 0;
    const uint8_t *bytes = binary_code(binary, address, &count);
    disassemble(binary, address, LONGEST_INSTRUCTION, 1);
    if ((code.is_x86 && decode_rdpid(bytes, count, &instruction)) || code.count == 0)
        return instruction;
    const cs_insn *found = code.instructions;
    return (struct instruction){found->mnemonic,
                                found->op_str,
                                found->size,
                                is_atomic(found),
                                found->id == (code.is_x86 ? X86_INS_CALL : ARM64_INS_BL),
                                .is_jump = is_in_group(found, CS_GRP_JUMP) ||
                                           is_in_group(found, CS_GRP_RET)};
}

uint64_t atomic_near(const struct binary *binary, uint64_t address)
{
    /* On x86-64, only the function's start is known to begin an instruction. */
    uint64_t offset = sizeof(uint32_t);
    if (binary_machine(binary) == EM_X86_64 && !binary_function(binary, address, &offset))
        return 0;
    disassemble(binary, address - offset, offset + LONGEST_INSTRUCTION, 0);
    for (size_t index = 0; index < code.count; index++) {
        const cs_insn *instruction = &code.instructions[index];
        if (address - instruction->address <= instruction->size && is_atomic(instruction))
            return instruction->address;
    }
    return 0;
}

/* The target of a call or a jump on x86-64, if that is in a slot that the loader fills. */
static const char *import_of(const struct binary *binary, const cs_insn *instruction)
{
    const cs_x86_op *target = instruction->detail->x86.operands;
    uint64_t next = instruction->address + instruction->size;
    return target->type == X86_OP_MEM && target->mem.base == X86_REG_RIP
               ? binary_import(binary, next + (uint64_t)target->mem.disp)
               : NULL;
}

/* The function that starts here, or to which the linker's stub here leads. */
static const char *function_at(const struct binary *binary, uint64_t address)
{
    uint64_t offset = 0;
    const char *name = binary_function(binary, address, &offset);
    if (name && offset == 0)
        return name;
    disassemble(binary, address, STUB_BYTES, 0);
    for (size_t index = 0; index + 1 < code.count; index++) {
        const cs_insn *first = &code.instructions[index];
        if (code.is_x86 && first->id == X86_INS_JMP)
            return import_of(binary, first);
        if (!code.is_x86 && first->id == ARM64_INS_ADRP && first[1].id == ARM64_INS_LDR)
            return binary_import(binary, (uint64_t)(first->detail->arm64.operands[1].imm +
                                                    first[1].detail->arm64.operands[1].mem.disp));
    }
    return NULL;
}

const char *callee_before(const struct binary *binary, uint64_t address)
{
    /* A call has 4 bytes on arm64, and 5 or 6 on x86-64. The address may be its last byte's. */
    static const uint64_t distances[] = {4, 5, 6, 3};
    const char *name = NULL;
    for (size_t index = 0; !name && index < SL_COUNT_OF(distances); index++) {
        disassemble(binary, address - distances[index], distances[index] + 1, 0);
        const cs_insn *call = code.instructions;
        if (code.count == 0 || call->id != (code.is_x86 ? X86_INS_CALL : ARM64_INS_BL))
            continue;
        if (!code.is_x86)
            name = function_at(binary, (uint64_t)call->detail->arm64.operands[0].imm);
        else if (call->detail->x86.operands[0].type == X86_OP_IMM)
            name = function_at(binary, (uint64_t)call->detail->x86.operands[0].imm);
        else
            name = import_of(binary, call);
    }
    return name;
}
