/* spanlab-worker DESCRIPTOR [PROGRAM ARG...]: small, so that its memory hides no allocator's. */
#include "harness/worker/readings.h"

#include <stdlib.h>
#include <unistd.h>

static void note_continuation(int signal_number)
{
    (void)signal_number;
    the_job->was_continued = true;
}

int main(int count, char **arguments)
{
    struct job *job = job_open(count > 1 ? (int)strtol(arguments[1], NULL, 10) : -1);
    if (!job->takes_turns)
        signal(SIGCONT, note_continuation);
    if (job->kind == JOB_PROGRAM)
        (*job->server ? time_client : time_program)(job, arguments + 2);
    else
        identify_allocator(job);
    if (job->kind == JOB_SELF_TEST && job->is_tuned)
        require_tuning(job);
    if (job->kind == JOB_SELF_TEST)
        self_test_allocator();
    if (job->kind == JOB_TIMED || job->kind == JOB_SAMPLED || job->kind == JOB_TRACED)
        run_trial(job);
    job->finished = true;
    _exit(0);
}
