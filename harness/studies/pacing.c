#include "harness/studies/pacing.h"

#include "core/base/os.h"
#include "harness/common/util.h"
#include "harness/report/grid.h"

#include <math.h>

enum quantity { HEAP, TRIGGER, CPU, OVERSHOOT, QUANTITIES };

static const struct {
    const char *name, *title, *unit;
} quantities[QUANTITIES] = {
    {"heap", "Heap when marking ends", "MiB"},
    {"trigger", "Trigger", "% of the way to the goal"},
    {"cpu", "CPUs that mark, while marking runs", "% of all"},
    {"overshoot", "Overshoot when marking ends", "% of the goal"},
};

/* Of each cycle. */
struct figures {
    double values[QUANTITIES];
};

static struct figures figures_of(const struct scripted_heap *heap)
{
    const struct sl_last_cycle *last = &heap->last;
    double goal_bytes = fmax((double)last->plan.goal_bytes, 1);
    return (struct figures){
        {[HEAP] = (double)last->end_bytes / SL_MIB,
         [TRIGGER] = 100 * (double)(last->plan.trigger_bytes - last->base_bytes) /
                     fmax(goal_bytes - (double)last->base_bytes, 1),
         [CPU] = 100 * (double)(last->assist_ns + last->background_ns) / (double)last->mark_ns /
                 heap->cpus,
         [OVERSHOOT] = 100 * fmax((double)last->end_bytes / goal_bytes - 1, 0)}};
}

/* Adds a row for each phase: its last cycle, and the highest heap of all. */
static GPtrArray *run_script(const struct pacing_study *study, const char *label,
                             const struct sl_full_config *config, struct grid grid)
{
    _Alignas(SL_CACHE_LINE) char state[SL_MOST_PACER_STATE_BYTES] = {0};
    struct scripted_heap heap = {&config->heap.pacer,
                                 state,
                                 config->heap.parameters[SL_PART_PACER],
                                 config->gc.gogc,
                                 config->gc.memory_limit_bytes,
                                 .cpus = study->cpus};
    GPtrArray *cycles = pool_list();
    for (guint number = 0; number < study->phases->len; number++) {
        const struct heap_phase *phase = study->phases->pdata[number];
        struct figures *figures = NULL;
        double peak_mib = 0;
        for (uint64_t cycle = 0; cycle == 0 || cycle < phase->cycles; cycle++) {
            scripted_cycle(&heap, phase, false);
            if (heap.last.end_bytes > SL_GIB << 20)
                die(EXIT_FAILED, "FAILED: %s lets the heap grow past 1 PiB", label);
            figures = pool_alloc(1, sizeof *figures);
            *figures = figures_of(&heap);
            peak_mib = fmax(peak_mib, figures->values[HEAP]);
            list_add(cycles, figures);
        }
        GPtrArray *row = grid_add(
            grid,
            LIST(label, pool_format("%u", number + 1),
                 pool_format("%.1f", (double)(heap.last.work_bytes - phase->root_bytes) / SL_MIB),
                 pool_format("%.1f", peak_mib)));
        for (enum quantity quantity = 0; quantity < QUANTITIES; quantity++)
            list_add(row, pool_format("%.1f", figures->values[quantity]));
    }
    return cycles;
}

struct chart *study_pacing(const struct pacing_study *study, FILE *stream)
{
    struct grid grid = grid_new(LIST("allocator", "phase", "live MiB", "peak MiB", "last MiB",
                                     "trigger %", "marking CPUs %", "over goal %"));
    GPtrArray *runs = pool_list();
    for (guint index = 0; index < study->labels->len; index++)
        list_add(runs, run_script(study, study->labels->pdata[index], study->configs->pdata[index],
                                  grid));
    print_grid(grid, stream);
    fputs("Simulated. All but the peak are of a phase's last cycle.\n", stream);
    struct chart *chart =
        chart_new("pacers", pool_format("a scripted heap on %u CPUs", study->cpus));
    for (enum quantity quantity = 0; quantity < QUANTITIES; quantity++) {
        chart_panel(chart, quantities[quantity].title, "cycle", quantities[quantity].unit, TRACE)
            ->name = quantities[quantity].name;
        for (guint index = 0; index < runs->len; index++) {
            double cycle = 0;
            EACH (const struct figures, figures, (GPtrArray *)runs->pdata[index])
                chart_add(chart, exact_point(study->labels->pdata[index], SIMULATED, ++cycle,
                                             figures->values[quantity]));
        }
    }
    return chart;
}
