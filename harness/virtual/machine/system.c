/* The kernel, as core/base/os.h sees it. */
#include "core/base/os.h"
#include "harness/virtual/machine/machine.h"

#include <spanlab/bits.h>

#include <stdio.h>

size_t sl_os_page_bytes(void)
{
    return 4 * SL_KIB;
}

size_t sl_os_memory_bytes(void)
{
    return 32 * SL_GIB;
}

size_t sl_os_address_limit(void)
{
    return SIZE_MAX;
}

/* Only a heap's range has addresses that are used twice. machine_open() has reserved all such. */
void *sl_os_map(void *hint, size_t bytes, enum sl_mapping kind)
{
    machine_charge(COST_MAP);
    if (kind == SL_MAP_ACCOUNTED)
        return NULL;
    if (hint)
        return hint;
    char *address = machine.unmapped;
    machine.unmapped += sl_round_up(bytes, sl_os_page_bytes());
    return address;
}

void *sl_os_map_aligned(size_t bytes, size_t alignment, enum sl_mapping kind)
{
    char *address = sl_os_map(NULL, bytes + alignment, kind);
    return address ? address + (-(uintptr_t)address & (alignment - 1)) : NULL;
}

/* Like most changes to a mapping, it only takes time. */
bool sl_os_commit(void *address, size_t bytes)
{
    (void)address;
    (void)bytes;
    machine_charge(COST_MAP);
    return true;
}

bool sl_os_offer(void *address, size_t bytes) __attribute__((alias("sl_os_commit")));

enum sl_placed sl_os_map_at(void *address, size_t bytes)
{
    sl_os_commit(address, bytes);
    return SL_PLACED;
}

bool sl_os_clear_advice(void *address, size_t bytes)
{
    for (int call = 0; call < 3; call++)
        machine_charge(COST_SYSTEM_CALL);
    return sl_os_commit(address, bytes);
}

void sl_os_remove_guards(void *address, size_t bytes)
{
    sl_os_commit(address, bytes);
}

bool sl_os_unmap(void *address, size_t bytes)
{
    if ((uintptr_t)address >= MACHINE_ARENAS)
        sl_os_drop(address, bytes);
    else
        sl_os_commit(address, bytes);
    return true;
}

bool sl_os_renew(void *address, size_t bytes, enum sl_mapping kind)
{
    (void)kind;
    return sl_os_drop(address, bytes);
}

bool sl_os_drop(void *address, size_t bytes)
{
    machine_charge(COST_MAP);
    machine.engine->drop(address, bytes);
    return true;
}

/* The model has no page tables, so in place of a move the caller copies. */
bool sl_os_remap(void *source, size_t old_bytes, void *target, size_t bytes)
{
    (void)old_bytes;
    return source == target && sl_os_commit(target, bytes);
}

/* Only shadow stacks are asked about, and none here is deep. */
enum sl_residency sl_os_residency(const void *address)
{
    (void)address;
    machine_charge(COST_SYSTEM_CALL);
    return SL_ABSENT;
}

bool sl_os_dropping_works(void)
{
    machine_charge(COST_MAP);
    return true;
}

void sl_os_advise_huge_pages(void *address, size_t bytes, bool wanted)
{
    machine_charge(COST_MAP);
    if (machine.engine->advise_huge_pages)
        machine.engine->advise_huge_pages(address, bytes, wanted);
}

void sl_os_prefer_node(void *address, size_t bytes, uint32_t node)
{
    machine_charge(COST_MAP);
    if (machine.engine->place_pages)
        machine.engine->place_pages(address, bytes, node);
}

void sl_os_interleave(void *address, size_t bytes)
{
    sl_os_prefer_node(address, bytes, ANY_NODE);
}

uint32_t sl_os_cpu_count(void)
{
    return machine.layout->cores;
}

uint32_t sl_os_current_cpu(void)
{
    return machine.fiber->core;
}

uint32_t sl_cpu_current(void) __attribute__((alias("sl_os_current_cpu")));

uint32_t sl_os_current_node(void)
{
    return machine.layout->nodes[machine.fiber->core];
}

enum sl_distance sl_cpu_distance(uint32_t first, uint32_t second)
{
    return machine.layout->distances[first % MOST_CORES][second % MOST_CORES];
}

uint64_t sl_os_coarse_ms(void)
{
    return machine.engine->now_ns() / 1000000;
}

uint64_t sl_os_now_ns(void)
{
    machine_charge(COST_CLOCK);
    return machine.engine->now_ns();
}

uint64_t sl_os_calendar_ns(void) __attribute__((alias("sl_os_now_ns")));

/* It runs on while the thread waits for a core. */
uint64_t sl_os_thread_cpu_ns(void)
{
    machine_charge(COST_SYSTEM_CALL);
    return machine.engine->now_ns();
}

void sl_os_write(int descriptor, const char *text)
{
    machine_charge(COST_SYSTEM_CALL);
    dprintf(descriptor, "%s", text);
}
