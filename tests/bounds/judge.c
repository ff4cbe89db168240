#include "tests/bounds/judge.h"

#include <spanlab/bits.h>

#include <inttypes.h>
#include <stdio.h>

double closest_shares[FINDINGS];

#define LEAST_NEW_BYTES (144 * SL_KIB)
#define MOST_REUSED_BYTES (32 * SL_MIB)

/* Returns by how much the sum has risen. */
static uint64_t add(struct peaks *peaks, size_t band, int64_t bytes)
{
    peaks->live[band] += bytes;
    uint64_t rise = peaks->live[band] - sl_min(peaks->live[band], peaks->most[band]);
    peaks->most[band] += rise;
    peaks->sum += rise;
    return rise;
}

/* The size that was asked for is up to two pages less. */
static uint64_t bands_of(size_t usable_bytes)
{
    return (uint64_t)1 << sl_log2_up(usable_bytes + 1) |
           (uint64_t)1 << sl_log2_up(usable_bytes - sl_min(usable_bytes, 16 * SL_KIB));
}

void judge_count(struct judge *judge, struct block block, int sign)
{
    size_t band = block.bytes <= 32768 ? block.bytes / 8 : 32768 / 8 + sl_log2_up(block.bytes);
    uint64_t rise = add(&judge->sizes, band, sign * (int64_t)block.bytes);
    add(&judge->touched, band, sign * (int64_t)block.touched_bytes);
    judge->heap_bytes += block.bytes <= MOST_REUSED_BYTES ? rise : 0;
    judge->long_blocks += block.was_long ? sign : 0;
    judge->most_long_blocks = sl_max(judge->most_long_blocks, judge->long_blocks);
    if (sign < 0)
        judge->freed_bands |= bands_of(block.bytes);
}

bool judge_may_reuse(const struct judge *judge, size_t usable_bytes)
{
    return usable_bytes < LEAST_NEW_BYTES || (usable_bytes < MOST_REUSED_BYTES + 16 * SL_KIB &&
                                              judge->freed_bands & bands_of(usable_bytes));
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
             value, unit, most, judge->sizes.sum, judge->threads, judge->cpus);
}

static uint64_t for_live_bytes(const struct judge *judge, const struct peaks *peaks)
{
    return (uint64_t)judge->factor * judge->nodes * peaks->sum;
}

void judge_addresses(struct judge *judge, uint64_t bytes)
{
    require(judge, ADDRESSES, bytes,
            3 * for_live_bytes(judge, &judge->sizes) / 2 + 16 * SL_MIB * judge->threads +
                192 * SL_MIB * judge->cpus,
            "bytes of addresses");
}

void judge_before_call(struct judge *judge)
{
    kernel.work_ns = 0;
    judge->lent_before = *judge->lent_pages;
    judge->before.heap_mapped_bytes = kernel.heap_mapped_bytes;
    judge->before.refusals = kernel.refusals;
    judge->before.planned_refusals = kernel.planned_refusals;
}

static bool was_refused(const struct judge *judge)
{
    return kernel.refusals != judge->before.refusals;
}

void judge_new_block(struct judge *judge, struct block block)
{
    require(judge, BAD_ACCESS,
            kernel.marked_count > 0 && kernel_marks(block.start, block.bytes) & ~MARK_LOCKED, 0,
            "block with its last owner's guard or advice");
}

static uint64_t bytes_in_use(const struct sl_stats *stats)
{
    return stats->live_bytes + stats->cached_bytes + stats->spare_bytes;
}

/* A huge page may be resident beyond what is in use. */
void judge_trim(struct judge *judge)
{
    struct sl_stats stats;
    sl_heap_stats(judge->heap, &stats);
    if (kernel.planned_refusals == 0)
        require(judge, TRIMMED, kernel.resident_bytes,
                bytes_in_use(&stats) + *judge->lent_pages * 8 * SL_KIB + 4 * SL_MIB * judge->cpus,
                "resident bytes after a trim");
}

void judge_after_call(struct judge *judge, uint32_t calls, size_t own_bytes)
{
    /* A last try may look through the whole heap. */
    if (calls > 0 && !was_refused(judge))
        require(judge, WORK, kernel.work_ns, calls * (uint64_t)2000000 + own_bytes / 10,
                "ns of work in one call");
    require(judge, BAD_ACCESS, kernel.saw_bad_access, 0, "block without access");
    require(judge, METADATA, kernel.metadata_bytes,
            for_live_bytes(judge, &judge->sizes) / 32 +
                2 * SL_MIB * (1 + judge->threads + judge->cpus),
            "bytes of metadata");
    uint64_t touched = for_live_bytes(judge, &judge->touched);
    require(judge, RESIDENT, kernel.resident_bytes,
            touched + 16 * SL_MIB * judge->threads +
                (sl_min(touched, 64 * SL_MIB) + 4 * SL_MIB) * judge->cpus,
            "resident bytes");
    judge_addresses(judge,
                    kernel.mapped_bytes - sl_min(kernel.mapped_bytes, judge->fixed_address_bytes));
    /* At a limit, the heap unmaps each free MiB. */
    if (was_refused(judge) && (kernel.planned_refusals > 0 || kernel.address_limit != SIZE_MAX))
        judge->refused_bytes = sl_max(judge->refused_bytes, judge->before.heap_mapped_bytes);
    require(judge, MAPPINGS,
            kernel.mapping_count - sl_min(kernel.mapping_count, 2 * kernel.marked_count),
            32 + 8 * judge->cpus * judge->nodes + 2 * judge->most_long_blocks +
                judge->heap_bytes * judge->nodes / (8 * SL_MIB) +
                sl_min(judge->refused_bytes, 64 * SL_GIB) / SL_MIB,
            "mappings");
}

/* Each span, large block and page cache may keep a section mapped on either side. */
static bool has_room(const struct judge *judge, size_t bytes)
{
    struct sl_stats stats;
    sl_heap_stats(judge->heap, &stats);
    uint64_t pieces = stats.large_objects + stats.cached_bytes / (32 * SL_KIB) + judge->threads +
                      *judge->lent_pages;
    for (uint64_t index = 1; index < stats.class_count; index++)
        pieces += stats.classes[index].spans;
    return kernel.mapped_bytes - kernel.heap_mapped_bytes + bytes_in_use(&stats) +
               2 * SL_MIB * pieces + bytes + bytes / 64 + 8 * SL_MIB <
           kernel.address_limit;
}

void judge_failed_call(struct judge *judge, size_t bytes)
{
    bool is_excused = bytes > sl_min(sl_os_memory_bytes(), kernel.address_limit) ||
                      kernel.planned_refusals != judge->before.planned_refusals ||
                      (was_refused(judge) && !has_room(judge, bytes));
    require(judge, FAILED_CALL, !is_excused, 0, "call failed for which the limit had room");
    /* Addresses stay if they were for metadata. */
    if (*judge->lent_pages == judge->lent_before)
        require(judge, FAILED_CALL, kernel.heap_mapped_bytes, judge->before.heap_mapped_bytes,
                "bytes mapped after a failed call");
}
