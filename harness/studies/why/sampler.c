#include "harness/studies/why/sampler.h"

#include "harness/common/files.h"
#include "harness/common/pool.h"

#include <errno.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { STACK_BYTES = 8192, MOST_RING_BYTES = 2 << 20, SWITCHES_IN_A_SECOND = 1000 };

/* A CPU's two events share one buffer. */
struct ring {
    int clock, switches; /* descriptors; the second is -1 where the kernel may not be sampled */
    struct perf_event_mmap_page *page;
    size_t bytes; /* without that page */
};

struct place {
    uint64_t ns;
    long offset;
};

struct sampler {
    GArray *rings;
    GHashTable *switch_ids;
    FILE *records;
    GArray *places;
    guint next;
    uint64_t buffer[(UINT16_MAX + 1) / sizeof(uint64_t)];
};

/* It stays off in this process, which makes no exec. */
static struct perf_event_attr attributes_for(uint64_t event, bool sees_kernel)
{
    return (struct perf_event_attr){.type = PERF_TYPE_SOFTWARE,
                                    .size = sizeof(struct perf_event_attr),
                                    .config = event,
                                    .sample_period = 1000000,
                                    .sample_type = PERF_SAMPLE_IDENTIFIER | PERF_SAMPLE_TID |
                                                   PERF_SAMPLE_TIME | PERF_SAMPLE_PERIOD |
                                                   PERF_SAMPLE_CALLCHAIN | PERF_SAMPLE_REGS_USER |
                                                   PERF_SAMPLE_STACK_USER,
                                    .disabled = 1,
                                    .inherit = 1,
                                    .enable_on_exec = 1,
                                    .exclude_kernel = !sees_kernel,
                                    .exclude_hv = 1,
                                    .exclude_callchain_kernel = !sees_kernel,
                                    .exclude_callchain_user = 1,
                                    .sample_id_all = 1,
                                    .use_clockid = 1,
                                    .clockid = CLOCK_MONOTONIC,
                                    .sample_regs_user = SAMPLED_REGISTERS,
                                    .sample_stack_user = STACK_BYTES};
}

static int open_event(struct perf_event_attr *attributes, int cpu)
{
    return (int)syscall(SYS_perf_event_open, attributes, 0L, (long)cpu, -1L, PERF_FLAG_FD_CLOEXEC);
}

static _Noreturn void cannot_sample(void)
{
    die(EXIT_FAILED,
        "why needs perf_event_open(2), and kernel.perf_event_paranoid at 2 or less: %s",
        strerror(errno));
}

bool require_sampling(void)
{
    for (int sees_kernel = 1; sees_kernel >= 0; sees_kernel--) {
        struct perf_event_attr attributes = attributes_for(PERF_COUNT_SW_CPU_CLOCK, sees_kernel);
        int descriptor = open_event(&attributes, -1);
        if (descriptor >= 0 && close(descriptor) == 0)
            return sees_kernel;
    }
    cannot_sample();
}

/* A user may lock only so much memory. Returns false if the buffer is more than that. */
static bool map_ring(struct ring *ring, size_t bytes)
{
    ring->bytes = bytes;
    ring->page = mmap(NULL, (size_t)getpagesize() + bytes, PROT_READ | PROT_WRITE, MAP_SHARED,
                      ring->clock, 0);
    return ring->page != MAP_FAILED;
}

static void add_switches(struct sampler *sampler, struct ring *ring, int cpu)
{
    struct perf_event_attr attributes = attributes_for(PERF_COUNT_SW_CONTEXT_SWITCHES, true);
    attributes.freq = 1;
    attributes.sample_freq = SWITCHES_IN_A_SECOND;
    uint64_t id = 0;
    ring->switches = open_event(&attributes, cpu);
    if (ring->switches < 0 || ioctl(ring->switches, PERF_EVENT_IOC_SET_OUTPUT, ring->clock) != 0 ||
        ioctl(ring->switches, PERF_EVENT_IOC_ID, &id) != 0)
        cannot_sample();
    g_hash_table_add(sampler->switch_ids, GSIZE_TO_POINTER(id));
}

struct sampler *sampler_open(hwloc_const_cpuset_t cpus, uint64_t period_ns)
{
    bool sees_kernel = require_sampling();
    struct sampler *sampler = new_array(1, sizeof *sampler);
    sampler->rings = g_array_new(false, false, sizeof(struct ring));
    sampler->switch_ids = g_hash_table_new(NULL, NULL);
    sampler->records = scratch_file();
    sampler->places = g_array_new(false, false, sizeof(struct place));
    struct perf_event_attr attributes = attributes_for(PERF_COUNT_SW_CPU_CLOCK, sees_kernel);
    attributes.sample_period = period_ns;
    attributes.mmap = attributes.comm = attributes.comm_exec = attributes.task = 1;
    attributes.context_switch = sees_kernel;
    /* A quarter is what kernel.perf_event_mlock_kb allows for each CPU by default. */
    size_t most_bytes = geteuid() == 0 ? MOST_RING_BYTES : MOST_RING_BYTES / 4;
    for (int cpu = -1; (cpu = hwloc_bitmap_next(cpus, cpu)) >= 0;) {
        struct ring ring = {open_event(&attributes, cpu), .switches = -1};
        for (size_t bytes = most_bytes; ring.clock < 0 || !map_ring(&ring, bytes); bytes /= 2) {
            if (ring.clock < 0 || bytes < 8 * STACK_BYTES)
                cannot_sample();
        }
        if (sees_kernel)
            add_switches(sampler, &ring, cpu);
        g_array_append_val(sampler->rings, ring);
    }
    return sampler;
}

static void copy_out(const struct ring *ring, uint64_t position, void *target, size_t bytes)
{
    const char *data = (const char *)ring->page + getpagesize();
    size_t offset = position % ring->bytes;
    size_t first = MIN(bytes, ring->bytes - offset);
    memcpy(target, data + offset, first);
    memcpy((char *)target + first, data, bytes - first);
}

/* A sample begins with its id, its thread and its time. Any other record ends in them. */
static struct record parse(const struct sampler *sampler)
{
    const uint64_t *words = sampler->buffer;
    struct record record = {.header = (const struct perf_event_header *)words};
    bool is_sample = record.header->type == PERF_RECORD_SAMPLE;
    const uint64_t *word = is_sample ? words + 2 : words + record.header->size / sizeof *words - 3;
    record.process = (uint32_t)word[0];
    record.thread = (uint32_t)(word[0] >> 32);
    record.ns = word[1];
    if (!is_sample)
        return record;
    record.is_of_a_switch = g_hash_table_contains(sampler->switch_ids, GSIZE_TO_POINTER(words[1]));
    record.period_ns = word[2];
    record.kernel_depth = word[3];
    record.kernel_calls = word + 4;
    word = record.kernel_calls + record.kernel_depth;
    record.registers = *word++ != PERF_SAMPLE_REGS_ABI_NONE ? word : NULL;
    word += record.registers ? REGISTER_COUNT : 0;
    record.stack = (const uint8_t *)(word + 1);
    record.stack_bytes = *word ? word[1 + *word / sizeof *word] : 0;
    return record;
}

void sampler_drain(struct sampler *sampler)
{
    for (guint index = 0; index < sampler->rings->len; index++) {
        const struct ring *ring = &g_array_index(sampler->rings, struct ring, index);
        /* Acquire and release pair with the kernel, which fills the buffer and reuses it. */
        uint64_t head = __atomic_load_n(&ring->page->data_head, __ATOMIC_ACQUIRE);
        struct perf_event_header header;
        for (uint64_t tail = ring->page->data_tail; tail < head; tail += header.size) {
            copy_out(ring, tail, &header, sizeof header);
            copy_out(ring, tail, sampler->buffer, header.size);
            struct place place = {parse(sampler).ns, ftell(sampler->records)};
            g_array_append_val(sampler->places, place);
            fwrite(sampler->buffer, 1, header.size, sampler->records);
        }
        __atomic_store_n(&ring->page->data_tail, head, __ATOMIC_RELEASE);
    }
}

static int by_time(const void *first, const void *second)
{
    const struct place *places[] = {first, second};
    return (places[0]->ns > places[1]->ns) - (places[0]->ns < places[1]->ns);
}

static void stop_sampling(struct sampler *sampler)
{
    sampler_drain(sampler);
    for (guint index = 0; index < sampler->rings->len; index++) {
        const struct ring *ring = &g_array_index(sampler->rings, struct ring, index);
        munmap(ring->page, (size_t)getpagesize() + ring->bytes);
        close(ring->clock);
        if (ring->switches >= 0)
            close(ring->switches);
    }
    g_clear_pointer(&sampler->rings, g_array_unref);
    g_array_sort(sampler->places, by_time);
    scratch_rewind(sampler->records);
}

bool sampler_next(struct sampler *sampler, struct record *record)
{
    if (sampler->rings)
        stop_sampling(sampler);
    if (sampler->next == sampler->places->len) {
        g_hash_table_unref(sampler->switch_ids);
        g_array_unref(sampler->places);
        fclose(sampler->records);
        free(sampler);
        return false;
    }
    long offset = g_array_index(sampler->places, struct place, sampler->next++).offset;
    struct perf_event_header header;
    int file = fileno(sampler->records);
    if (pread(file, &header, sizeof header, offset) != sizeof header ||
        pread(file, sampler->buffer, header.size, offset) != header.size)
        die(EXIT_FAILED, "cannot read the samples back: %s", strerror(errno));
    *record = parse(sampler);
    return true;
}
