#include "harness/measure/turns.h"

#include "harness/machine/activity.h"
#include "harness/results/placements.h"

#include <gsl/gsl_randist.h>

#include <math.h>
#include <signal.h>

enum { STOP_POLL_NS = 20000, LONGEST_TURN_NS = 200000000 };

/* What was counted of a turn. */
struct tally {
    double operations, ns;
};

struct player {
    struct attempt *attempt;
    enum process_state state; /* PROCESS_RUNS only if it is out of time, or after an interrupt */
    uint64_t own_ns;          /* in its turns and before them */
    uint64_t stop_ns;         /* when its last turn ended */
    GArray *tallies;          /* one for each cycle */
    double operations;        /* their sum */
};

void attempts_free(struct attempt *attempts, size_t count)
{
    for (size_t index = 0; index < count; index++)
        job_free(attempts[index].job);
    free(attempts);
}

static uint64_t operations_of(const struct job *job)
{
    uint64_t operations = 0;
    for (uint32_t index = 0; index < job->threads; index++)
        operations += (uint64_t)sl_load(&job->workers[index].operations, relaxed);
    return operations;
}

/* For a turn that begins at `start_ns`. */
static uint64_t timeout_of(const struct player *player, uint64_t start_ns)
{
    return start_ns + (uint64_t)(player->attempt->launch.timeout_seconds * 1e9) - player->own_ns;
}

/* Returns the time. */
static uint64_t resume(const struct player *player)
{
    struct job *job = player->attempt->job;
    uint64_t start_ns = now_ns();
    sl_store(&job->stopped_ns, sl_load(&job->stopped_ns, relaxed) + start_ns - player->stop_ns,
             relaxed);
    kill(-job->worker, SIGCONT);
    return start_ns;
}

/* A thread stops only when it leaves the kernel. Until then its time goes on. */
static void await_stop(struct player *player, uint64_t start_ns)
{
    const struct attempt *attempt = player->attempt;
    uint64_t deadline_ns = timeout_of(player, start_ns);
    player->state = process_await(attempt->job->worker, deadline_ns, true);
    player->stop_ns = now_ns();
    while (player->state == PROCESS_STOPPED && attempt->launch.program &&
           group_is_runnable(attempt->job->worker)) {
        sleep_until_ns(now_ns() + STOP_POLL_NS);
        player->stop_ns = now_ns();
        player->state = player->stop_ns < deadline_ns ? player->state : PROCESS_RUNS;
    }
    player->own_ns += player->stop_ns - start_ns;
    if (player->state == PROCESS_STOPPED && player->stop_ns >= deadline_ns)
        player->state = PROCESS_RUNS;
}

static void finish_unless_stopped(struct player *player)
{
    struct attempt *attempt = player->attempt;
    if (player->state == PROCESS_STOPPED)
        return;
    uint64_t start_ns = now_ns();
    attempt->succeeded = job_finish(attempt->job, &attempt->launch, player->state == PROCESS_ENDED);
    attempt->seconds += (double)(player->own_ns + now_ns() - start_ns) / 1e9;
}

static void give_turn(struct player *player, double turn_ns, double settling_ns)
{
    const struct job *job = player->attempt->job;
    uint64_t start_ns = resume(player);
    if (settling_ns > 0)
        sleep_until_ns(start_ns + (uint64_t)settling_ns);
    uint64_t settled_ns = now_ns();
    uint64_t before = operations_of(job);
    process_await(job->worker, settled_ns + (uint64_t)(turn_ns - settling_ns), false);
    kill(-job->worker, SIGSTOP);
    await_stop(player, start_ns);
    struct tally tally = {(double)(operations_of(job) - before),
                          (double)(player->stop_ns - settled_ns)};
    g_array_append_val(player->tallies, tally);
    player->operations += tally.operations;
    finish_unless_stopped(player);
}

/*
 * Flags the cycles in which the CPUs were where they were most often, and returns their transfer
 * time. If the CPUs moved in every cycle, all count and the time is 0. `transfers` has one from
 * before each cycle, and one from after the last.
 */
static double choose_cycles(const GArray *transfers, bool *flags)
{
    const double *times = (const double *)transfers->data;
    double boundary = transfer_boundary(times, transfers->len, 2);
    size_t steady[2] = {0};
    for (guint cycle = 0; cycle + 1 < transfers->len; cycle++) {
        flags[cycle] =
            isinf(boundary) || (times[cycle] > 0 && times[cycle + 1] > 0 &&
                                (times[cycle] > boundary) == (times[cycle + 1] > boundary));
        steady[times[cycle] > boundary] += flags[cycle];
    }
    g_autofree double *kept = new_array(transfers->len, sizeof *kept);
    size_t count = 0;
    for (guint cycle = 0; cycle + 1 < transfers->len; cycle++) {
        flags[cycle] &= (times[cycle] > boundary) == (steady[1] > steady[0]);
        if (flags[cycle] && times[cycle] > 0)
            kept[count++] = times[cycle];
        flags[cycle] |= steady[0] + steady[1] == 0;
    }
    return median_of(kept, count);
}

/* Gives a workload that runs for a set time its throughput, and lets it end. */
static void end_timed(struct player *player, const bool *flags)
{
    struct tally sums[2] = {0}; /* of the chosen cycles, and of all */
    for (guint cycle = 0; cycle < player->tallies->len; cycle++) {
        struct tally tally = g_array_index(player->tallies, struct tally, cycle);
        for (size_t sum = !flags[cycle]; sum < 2; sum++)
            sums[sum] =
                (struct tally){sums[sum].operations + tally.operations, sums[sum].ns + tally.ns};
    }
    struct tally sum = sums[sums[0].operations == 0];
    struct job *job = player->attempt->job;
    job->turns_throughput = 1e9 * sum.operations / sum.ns;
    sem_post(&job->last_turn);
    uint64_t start_ns = resume(player);
    player->state = process_await(job->worker, timeout_of(player, start_ns), false);
    player->own_ns += now_ns() - start_ns;
    finish_unless_stopped(player);
}

/* Whether its first two threads have a CPU each. */
static bool has_transfer(const struct job *job)
{
    return job->threads >= 2 && !job->oversubscribed && job->cpus[0] != NO_CPU;
}

/* The machine's state, before each cycle of turns and after the last. */
struct probes {
    GArray *transfers;
    double pace_sum;
};

static void probe_machine(const struct job *job, struct probes *probes)
{
    probes->pace_sum += probe_pace(job->cpus[probes->transfers->len % job->threads]);
    double ns = has_transfer(job) ? probe_transfer(job->cpus[0], job->cpus[1]) : 0;
    g_array_append_val(probes->transfers, ns);
}

static void report_machine(struct job *job, const struct probes *probes, double transfer_ns)
{
    if (has_transfer(job) && job->reading_count < METRICS)
        job->readings[job->reading_count++] = (struct metric_value){METRIC_TRANSFER, transfer_ns};
    if (job->reading_count < METRICS)
        job->readings[job->reading_count++] =
            (struct metric_value){METRIC_CORE_PACE, probes->pace_sum / probes->transfers->len};
}

static bool needs_turn(const struct player *player, struct turns turns)
{
    return player->state == PROCESS_STOPPED && !interrupted() &&
           (turns.cycles == 0 || player->tallies->len < turns.cycles || player->operations == 0);
}

/*
 * In each cycle all have a turn, in a new order. A run in which nothing finished goes on alone, in
 * ever longer turns: on a busy CPU, a short one may be over before its thread has been scheduled.
 */
static void run_cycles(struct player *players, size_t count, struct turns turns,
                       const gsl_rng *random, struct probes *probes)
{
    const GArray *transfers = probes->transfers;
    const struct job *job = players[0].attempt->job;
    for (bool goes_on = true; goes_on;) {
        probe_machine(job, probes);
        if (turns.cycles > 0 && transfers->len > turns.cycles)
            turns.ns = fmin(2 * turns.ns, LONGEST_TURN_NS);
        gsl_ran_shuffle(random, players, count, sizeof *players);
        goes_on = false;
        for (struct player *player = players; player < players + count; player++) {
            if (needs_turn(player, turns))
                give_turn(player, turns.ns, turns.settling_ns);
            goes_on |= needs_turn(player, turns);
        }
    }
    probe_machine(job, probes);
}

void take_turns(struct attempt *attempts, size_t count, struct turns turns, const gsl_rng *random)
{
    g_autofree struct player *players = new_array(count, sizeof *players);
    for (size_t index = 0; index < count; index++) {
        struct player *player = &players[index];
        *player = (struct player){&attempts[index],
                                  .tallies = g_array_new(false, false, sizeof(struct tally))};
        uint64_t start_ns = now_ns();
        attempts[index].job->takes_turns = true;
        job_start(attempts[index].job, &attempts[index].launch);
        await_stop(player, start_ns);
        finish_unless_stopped(player);
    }
    g_autoptr(GArray) transfers = g_array_new(false, false, sizeof(double));
    struct probes probes = {transfers, 0};
    run_cycles(players, count, turns, random, &probes);
    g_autofree bool *flags = new_array(transfers->len, sizeof *flags);
    double transfer = choose_cycles(transfers, flags);
    /* Nothing can be left out of a run that goes to its end. A stray probe or two do not count. */
    if (turns.cycles == 0 && isfinite(transfer_boundary((double *)transfers->data, transfers->len,
                                                        1 + transfers->len / 10)))
        transfer = 0;
    for (struct player *player = players; player < players + count; player++) {
        struct job *job = player->attempt->job;
        if (player->state == PROCESS_STOPPED && interrupted())
            job_finish(job, &player->attempt->launch, false);
        else if (player->state == PROCESS_STOPPED)
            end_timed(player, flags);
        report_machine(job, &probes, transfer);
        g_array_unref(player->tallies);
    }
}

void take_one_turn(struct attempt *attempt)
{
    g_autoptr(GArray) transfers = g_array_new(false, false, sizeof(double));
    struct probes probes = {transfers, 0};
    probe_machine(attempt->job, &probes);
    attempt->succeeded = job_run(attempt->job, &attempt->launch);
    probe_machine(attempt->job, &probes);
    double *times = (double *)transfers->data;
    report_machine(attempt->job, &probes,
                   isinf(transfer_boundary(times, 2, 1)) ? fmin(times[0], times[1]) : 0);
}
