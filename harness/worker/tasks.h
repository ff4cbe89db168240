/* What spanlab-worker can do with its job. A failure ends in worker_fail(). */
#ifndef HARNESS_WORKER_TASKS_H
#define HARNESS_WORKER_TASKS_H

#include "harness/worker/job.h"

/* Set once, before any thread starts, by job_adopt(). */
extern struct job *the_job;
void job_adopt(struct job *job);

void report_metric(enum metric metric, double value);

void identify_allocator(struct job *job);
void self_test_allocator(void);
/* Fails unless what tuned=on has set is in effect. */
void require_tuning(const struct job *job);
bool may_get_huge_pages(void);
/* For a child's status. A signal from outside is no fault of the allocator's. */
void fail_if_killed(int status);
void run_trial(struct job *job);
/* Only runs the workload, for the job's time, with calls of the caller's own. */
void run_trial_on(const struct workload_choice *choice, struct calls calls);
void time_program(struct job *job, char **arguments);
void time_client(struct job *job, char **arguments);

/* The steps that those two share. */
enum { PROCESS_NAME_BYTES = 32 };
/* Gives the children but for `server` a moment to end. `name` is "", or that of one that has not.
 */
void await_leftovers(pid_t server, char name[static PROCESS_NAME_BYTES]);
void refuse_leftover(const char *name);
void require_success(const char *subject, int status);
void report_period(uint64_t began_ns, uint64_t ended_ns);

/*
 * For the main thread, while it waits for more threads than there are CPUs. It sleeps a moment if
 * `waiting`, and returns that. Call it until it is false. It does not call malloc.
 */
bool wait_despite_convoy(bool waiting);

#endif
