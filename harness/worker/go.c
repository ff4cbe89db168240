/* A collected workload on the real Go runtime: harness/measure/peers/workloads.go, in a child
 * process. */
#include "harness/worker/collectors.h"

#include "core/base/text.h"
#include "harness/common/process.h"
#include "harness/common/util.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Returns the pipe that has its stdout and its stderr. */
static FILE *start(const struct job *job, const struct workload_choice *choice, pid_t *child)
{
    char settings[512] = "";
    sl_text_append(settings, sizeof settings, "%u %" PRIu64 " %.9f %.9f", job->threads, job->seed,
                   job->warm_up_seconds, job->seconds);
    for (size_t index = 0; choice->workload->parameters[index].name; index++)
        sl_text_append(settings, sizeof settings, " %" PRIu64, choice->values[index]);
    char limit[32] = "off";
    if (job->memory_limit_bytes)
        snprintf(limit, sizeof limit, "%" PRIu64, job->memory_limit_bytes);
    /* What is set already comes from env:. */
    setenv("GOGC", job->gogc, 0);
    setenv("GOMEMLIMIT", limit, 0);
    if (job->kind == JOB_SAMPLED)
        setenv("GODEBUG", format_text("%s,gctrace=1", getenv("GODEBUG") ? getenv("GODEBUG") : ""),
               1);
    int ends[2];
    if (pipe(ends) != 0)
        worker_fail("cannot make a pipe: %s", strerror(errno));
    const char *arguments[] = {job->collector, choice->workload->name, settings, NULL};
    FILE *feed = must(fdopen(ends[1], "w"));
    *child = process_start(&(struct command_line){arguments, NULL, NULL, feed, feed});
    if (*child < 0)
        worker_fail("cannot run the Go program: %s", strerror(errno));
    fclose(feed);
    return fdopen(ends[0], "r");
}

void run_go_trial(struct job *job, const struct workload_choice *choice)
{
    pid_t child = 0;
    FILE *output = start(job, choice, &child);
    char line[512];
    char complaint[512] = "";
    bool measuring = false;
    double assist_ms = 0;
    while (output && fgets(line, sizeof line, output)) {
        char name[32];
        int length = 0;
        /* Go 1.19 gives the assists' time only in gctrace, whose writes would disturb a timed run.
         */
        const char *cpu_times = strstr(line, " ms clock, ");
        const char *assists = cpu_times ? strchr(cpu_times, '+') : NULL;
        const char *mark = strstr(line, "measuring ");
        if (assists && measuring)
            assist_ms += strtod(assists + 1, NULL);
        if (mark) {
            double seconds = strtod(mark + strlen("measuring "), NULL);
            measuring = seconds == 0;
            *(measuring ? &job->began_ns : &job->ended_ns) = now_ns();
            if (!measuring && job->kind == JOB_SAMPLED)
                report_metric(METRIC_ASSIST_TIME, assist_ms / 10 / seconds / job->threads);
        } else if (sscanf(line, "metric %31s %n", name, &length) == 1 &&
                   metric_named(name) < METRICS) {
            report_metric(metric_named(name), strtod(line + length, NULL));
        } else if (!*complaint && !assists) {
            sl_text_append(complaint, sizeof complaint, "%.*s", (int)strcspn(line, "\n"), line);
        }
    }
    int status = process_wait(child);
    fail_if_killed(status);
    if (status != 0)
        worker_fail("the Go program failed: %s", complaint);
}
