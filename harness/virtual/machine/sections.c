#include "harness/virtual/machine/sections.h"

#include "core/base/rseq.h"
#include "harness/virtual/machine/machine.h"

/* Each ends the sections that are under way on its core. */
static uint64_t epochs[MOST_CORES];

/* A switch of threads is a full fence on its core. */
static void synchronize_with(uint32_t core)
{
    if (machine.model)
        machine.model->synchronize(SYNC_CORE, core);
}

/* In a search, these steps all depend on one another, as sequentially consistent fences do. */
static void allow_preemption(void)
{
    synchronize_with(machine.fiber->core);
    if (machine.engine->surprises)
        machine.engine->access(NULL, 0, ATOMIC | SEQ_CST);
    /* The first two cores are enough to bring any two threads together. */
    if (machine_surprises("is moved to another CPU before"))
        machine_move(machine.fiber->core == 0);
    synchronize_with(machine.fiber->core);
}

struct section section_begin(void)
{
    synchronize_with(machine.fiber->core);
    return (struct section){machine.fiber->core, epochs[machine.fiber->core]};
}

void section_leave(void)
{
    synchronize_with(machine.fiber->core);
}

static bool is_whole(struct section section)
{
    return machine.fiber->core == section.cpu && epochs[section.cpu] == section.epoch;
}

bool section_goes_on(struct section section)
{
    NOTE_CALLER;
    allow_preemption();
    return is_whole(section);
}

/* A simulation may switch threads at the access. */
static bool may_write(struct section section, const void *place)
{
    allow_preemption();
    if (is_whole(section))
        machine.engine->access(place, sizeof(void *), WRITE);
    return is_whole(section);
}

bool section_store(struct section *section, void **place, void *value)
{
    NOTE_CALLER;
    if (!may_write(*section, place))
        return false;
    *place = value;
    section->epoch = ++epochs[section->cpu];
    return true;
}

bool section_commit(struct section section, void ***place, void **value)
{
    NOTE_CALLER;
    if (!may_write(section, place))
        return false;
    *place = value;
    epochs[section.cpu]++;
    synchronize_with(section.cpu);
    return true;
}

const char *sl_rseq_obstacle(void)
{
    return NULL;
}

uint32_t sl_rseq_cpu_limit(void)
{
    return machine.layout->cores;
}

int32_t sl_rseq_cpu_hint(void)
{
    return (int32_t)machine.fiber->core;
}

int32_t sl_rseq_cpu(void)
{
    NOTE_CALLER;
    allow_preemption();
    epochs[machine.fiber->core]++;
    return (int32_t)machine.fiber->core;
}

void sl_rseq_prepare(void)
{
}

bool sl_rseq_fence(int32_t cpu)
{
    NOTE_CALLER;
    machine_charge(COST_SYSTEM_CALL);
    allow_preemption();
    synchronize_with((uint32_t)cpu);
    epochs[cpu]++;
    return true;
}
