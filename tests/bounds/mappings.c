#include "tests/bounds/mappings.h"

#include "tests/support/require.h"

enum { MOST_MAPPINGS = 65530 };

static struct mapping all[MOST_MAPPINGS + 1] = {{UINTPTR_MAX, UINTPTR_MAX, 0, 0}};

static size_t place_from(uintptr_t address)
{
    size_t low = 0;
    for (size_t high = kernel.mapping_count; low < high;) {
        size_t middle = (low + high) / 2;
        if (all[middle].end > address)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

const struct mapping *mapping_from(uintptr_t address)
{
    return &all[place_from(address)];
}

static void count(const struct mapping *mapping, int64_t sign)
{
    int64_t bytes = sign * (int64_t)(mapping->end - mapping->start);
    kernel.mapping_count += sign;
    kernel.marked_count += mapping->flags & ALL_MARKS ? sign : 0;
    kernel.mapped_bytes += bytes;
    if (is_heap(mapping->start))
        kernel.heap_mapped_bytes += bytes;
    else if (!(mapping->flags & NO_ACCESS))
        kernel.metadata_bytes += bytes;
}

static void insert(size_t place, struct mapping mapping)
{
    REQUIRE(kernel.mapping_count < MOST_MAPPINGS);
    memmove(&all[place + 1], &all[place], (kernel.mapping_count + 1 - place) * sizeof *all);
    all[place] = mapping;
    count(&mapping, 1);
}

static struct mapping take(size_t place)
{
    struct mapping mapping = all[place];
    memmove(&all[place], &all[place + 1], (kernel.mapping_count - place) * sizeof *all);
    count(&mapping, -1);
    return mapping;
}

static bool can_merge(const struct mapping *lower, const struct mapping *upper)
{
    return lower->end == upper->start && lower->flags == upper->flags &&
           lower->moved_by == upper->moved_by;
}

void mappings_add(struct mapping mapping)
{
    size_t place = place_from(mapping.start);
    REQUIRE(all[place].start >= mapping.end);
    if (can_merge(&mapping, &all[place]))
        mapping.end = take(place).end;
    if (place > 0 && can_merge(&all[place - 1], &mapping))
        mapping.start = take(--place).start;
    insert(place, mapping);
}

/* Takes the lowest piece between the two addresses out of the list. False if there is none. */
static bool take_piece(uintptr_t start, uintptr_t end, struct mapping *piece)
{
    size_t place = place_from(start);
    if (start >= end || all[place].start >= end)
        return false;
    struct mapping whole = *piece = take(place);
    if (whole.end > end)
        insert(place, (struct mapping){piece->end = end, whole.end, whole.flags, whole.moved_by});
    if (whole.start < start)
        insert(place,
               (struct mapping){whole.start, piece->start = start, whole.flags, whole.moved_by});
    return true;
}

void mappings_remove(uintptr_t start, uintptr_t end)
{
    for (struct mapping piece; take_piece(start, end, &piece);)
        continue;
}

void mappings_change(uintptr_t start, uintptr_t end, uint32_t added, uint32_t removed)
{
    for (struct mapping piece; take_piece(start, end, &piece); start = piece.end) {
        piece.flags = (piece.flags & ~removed) | added;
        mappings_add(piece);
    }
}
