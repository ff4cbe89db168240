#include "tests/bounds/judge.h"

#include <spanlab/bits.h>

#include <inttypes.h>
#include <stdio.h>

double closest_shares[FINDINGS];

void judge_count(struct judge *judge, size_t usable_bytes, int sign)
{
    size_t band = usable_bytes <= 32768 ? usable_bytes / 8 : 32768 / 8 + sl_log2_up(usable_bytes);
    judge->live[band] += sign * (int64_t)usable_bytes;
    if (judge->live[band] > judge->peaks[band]) {
        judge->peak_bytes += judge->live[band] - judge->peaks[band];
        judge->peaks[band] = judge->live[band];
    }
}

static void require(struct judge *judge, enum finding finding, uint64_t value, uint64_t most,
                    const char *unit)
{
    if ((double)value > closest_shares[finding] * (double)most)
        closest_shares[finding] = (double)value / (double)most;
    if (value <= most || judge->finding != NOTHING)
        return;
    judge->finding = finding;
    snprintf(judge->message, sizeof judge->message,
             "%" PRIu64 " %s, where the bound is %" PRIu64 " (peak %" PRIu64
             " bytes, %u threads, %u CPUs)",
             value, unit, most, judge->peak_bytes, judge->threads, judge->cpus);
}

static uint64_t for_live_bytes(const struct judge *judge)
{
    return (uint64_t)judge->factor * judge->nodes * judge->peak_bytes;
}

void judge_addresses(struct judge *judge, uint64_t bytes)
{
    require(judge, ADDRESSES, bytes,
            3 * for_live_bytes(judge) / 2 + 16 * SL_MIB * judge->threads +
                192 * SL_MIB * judge->cpus,
            "bytes of addresses");
}

void judge_before_call(struct judge *judge)
{
    kernel.work_ns = 0;
    judge->lent_before = *judge->lent_pages;
    judge->before.heap_mapped_bytes = kernel.heap_mapped_bytes;
    judge->before.refused_maps = kernel.refused_maps;
    judge->before.refused_commits = kernel.refused_commits;
}

static bool was_refused(const struct judge *judge)
{
    return kernel.refused_maps != judge->before.refused_maps ||
           kernel.refused_commits != judge->before.refused_commits;
}

void judge_after_call(struct judge *judge, uint32_t calls, size_t own_bytes)
{
    /* A last try may look through the whole heap. */
    if (calls > 0 && !was_refused(judge))
        require(judge, WORK, kernel.work_ns, calls * (uint64_t)2000000 + own_bytes / 10,
                "ns of work in one call");
    require(judge, BAD_ACCESS, kernel.saw_bad_access, 0, "block without access");
    uint64_t live = for_live_bytes(judge);
    require(judge, METADATA, kernel.metadata_bytes,
            live / 32 + 2 * SL_MIB * (1 + judge->threads + judge->cpus), "bytes of metadata");
    require(judge, RESIDENT, kernel.resident_bytes,
            live + 16 * SL_MIB * judge->threads +
                (sl_min(live, 64 * SL_MIB) + 4 * SL_MIB) * judge->cpus,
            "resident bytes");
    judge_addresses(judge, kernel.mapped_bytes - judge->fixed_address_bytes);
}

void judge_failed_call(struct judge *judge, size_t bytes)
{
    bool is_impossible = bytes > sl_min(sl_os_memory_bytes(), kernel.address_limit);
    require(judge, FAILED_CALL, !is_impossible && !was_refused(judge), 0,
            "call failed that the kernel would have served");
    /* Addresses stay if the kernel then gave no memory for them, or if they were for metadata. */
    if (kernel.refused_commits != judge->before.refused_commits) {
        judge_count(judge, bytes, 1);
        judge_count(judge, bytes, -1);
    } else if (*judge->lent_pages == judge->lent_before) {
        require(judge, FAILED_CALL, kernel.heap_mapped_bytes, judge->before.heap_mapped_bytes,
                "bytes mapped after a failed call");
    }
}
