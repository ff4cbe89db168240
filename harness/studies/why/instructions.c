/* What blame.c asks about machine code. */
#include "harness/studies/why/blame.h"

#include <capstone.h>
#include <elf.h>

enum { LONGEST_INSTRUCTION = 15, STUB_BYTES = 16 };

/* The last code that was disassembled. */
static struct {
    bool is_x86;
    cs_insn *instructions;
    size_t count;
} code;

/* What Capstone does not know becomes an instruction with id 0 and no details. */
static void disassemble(const struct binary *binary, uint64_t address, size_t most_bytes)
{
    if (code.count > 0)
        cs_free(code.instructions, code.count);
    code.is_x86 = binary_machine(binary) == EM_X86_64;
    size_t bytes = 0;
    const uint8_t *start = binary_code(binary, address, &bytes);
    csh decoder = 0;
    if (cs_open(code.is_x86 ? CS_ARCH_X86 : CS_ARCH_ARM64, code.is_x86 ? CS_MODE_64 : CS_MODE_ARM,
                &decoder) != CS_ERR_OK)
        die(EXIT_FAILED, "this build of Capstone cannot decode the machine's code");
    cs_option(decoder, CS_OPT_DETAIL, CS_OPT_ON);
    cs_option(decoder, CS_OPT_SKIPDATA, CS_OPT_ON);
    code.count = cs_disasm(decoder, start, MIN(bytes, most_bytes), address, 0, &code.instructions);
    cs_close(&decoder);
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

uint64_t atomic_near(const struct binary *binary, uint64_t address)
{
    /* On x86-64, only the function's start is known to begin an instruction. */
    uint64_t offset = sizeof(uint32_t);
    if (binary_machine(binary) == EM_X86_64 && !binary_function(binary, address, &offset))
        return 0;
    disassemble(binary, address - offset, offset + LONGEST_INSTRUCTION);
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
    disassemble(binary, address, STUB_BYTES);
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
        disassemble(binary, address - distances[index], distances[index] + 1);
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
