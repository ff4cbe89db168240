/*
 * After Seznec and Michaud's TAGE (2006): the longest history that has an entry predicts, and a
 * wrong prediction makes an entry for the next longer one. All threads share the tables.
 */
#include "harness/virtual/simulate/branches.h"

#include "harness/common/basics.h"
#include "harness/virtual/machine/table.h"

enum { ENTRY_BITS = 11, TABLES = 3, MOST_CONFIDENCE = 3 };

static struct entry {
    struct site *next;
    uint32_t tag, confidence;
} tables[TABLES][1 << ENTRY_BITS];

static struct site *site_of(const void *call)
{
    static struct table sites;
    struct site *site = table_at(&sites, (uintptr_t)call, sizeof *site);
    if (!site->call)
        *site = (struct site){call, .number = (uint32_t)sites.count};
    return site;
}

void path_jump(struct path *path, const void *call)
{
    path->site = site_of(call);
}

static void train(struct site **guess, uint32_t *confidence, struct site *next)
{
    if (*guess == next)
        *confidence += *confidence < MOST_CONFIDENCE;
    else if (*confidence > 0)
        --*confidence;
    else
        *guess = next;
}

bool path_branch(struct path *path, const void *call)
{
    static const uint64_t masks[TABLES] = {0xff, 0xffffff, UINT64_MAX};
    struct site *site = path->site;
    struct site *next = site->usual && site->usual->call == call ? site->usual : site_of(call);
    path->site = next;
    site->only_call = site->usual ? NULL : call;
    site->usual = site->usual ? site->usual : next;

    struct site *guess = site->usual;
    struct entry *longer = NULL;
    uint32_t longer_tag = 0;
    for (size_t table = TABLES; table-- > 0;) {
        uint64_t key = (path->history & masks[table]) * 0xbf58476d1ce4e5b9 + site->number;
        uint64_t hash = hash_place(key ^ key >> 29, 32);
        struct entry *entry = &tables[table][hash >> (32 - ENTRY_BITS)];
        /* An entry counts once it has been right. */
        if (entry->tag == (uint32_t)hash) {
            bool trusted = entry->confidence > 0;
            guess = trusted ? entry->next : guess;
            train(&entry->next, &entry->confidence, next);
            if (trusted)
                break;
        } else {
            longer = entry;
            longer_tag = (uint32_t)hash;
        }
    }
    if (guess != next && longer)
        *longer = (struct entry){next, longer_tag, 0};
    train(&site->usual, &site->confidence, next);
    path->history = path->history << 1 ^ hash_place(next->number, 3);
    return guess != next;
}
