/*
 * One measurement, in a fresh process. `bench` fills the request in shared memory, starts
 * spanlab-worker on it, and reads the answer when that has ended.
 */
#ifndef HARNESS_WORKER_JOB_H
#define HARNESS_WORKER_JOB_H

#include "core/base/compiler.h"
#include "harness/common/basics.h"
#include "harness/machine/costs.h"
#include "harness/results/metrics.h"
#include "harness/workloads/workload.h"
#include "variants/catalog/catalog.h"

#include <gnu/libc-version.h>
#include <limits.h>
#include <semaphore.h>
#include <signal.h>
#include <string.h>

enum { MOST_THREADS = 4096, MOST_MOMENTS = 128, NO_CPU = -1 };

/* The file that spanlab-serving-check.so writes, and the library that should serve malloc. */
#define SERVING_FILE_VARIABLE "SPANLAB_SERVING_FILE"
#define SERVING_LIBRARY_VARIABLE "SPANLAB_SERVING_LIBRARY"
/* Where spanlab-clock.so and spanlab-endings.so find the job. */
#define JOB_VARIABLE "SPANLAB_JOB"

/* The variables that a malloc on virtual cores gets, a line for each. */
#define FOREIGN_VARIABLES "SPANLAB_FOREIGN_VARIABLES"

/* How a process has ended: its exit status, or ENDED_BY_SIGNAL plus the signal. */
enum { ENDED_BY_SIGNAL = 256, ENDINGS = ENDED_BY_SIGNAL + 128 };

/* Each line of that file is one of these letters, a process id and a text. */
enum notes {
    NOTE_SERVED = 'S', /* the program's name */
    NOTE_RIVAL = 'R',  /* who serves malloc instead */
    NOTE_EXEC = 'E',   /* the path that the process is about to run */
    NOTE_EXEC_FAILED = 'F',
    NOTE_WRITES = 'W', /* a file that the process has opened for writing */
    NOTE_INPUT = 'I',  /* its executable, a library, its stdin, or a file that an argument names */
    NOTE_READS = 'O',  /* a file that it has opened for reading */
    NOTE_VARIABLE = 'V', /* one that it has asked for */
};

enum job_kind {
    JOB_IDENTIFY,  /* does the library serve malloc, and which version is it? */
    JOB_SELF_TEST, /* are its blocks distinct and aligned? */
    JOB_TIMED,
    JOB_SAMPLED,
    JOB_TRACED,  /* a collected workload, whose timeline goes to `input` */
    JOB_PROGRAM, /* the worker's arguments are a program to time */
};

/* What an allocator is, if it is not spanlab. */
enum runtime { RUNTIME_MALLOC, RUNTIME_BOEHM, RUNTIME_GO };

/* The mallocs whose settings spanlab knows. */
enum malloc_family {
    FAMILY_UNKNOWN,
    FAMILY_GLIBC,
    FAMILY_JEMALLOC,
    FAMILY_TCMALLOC,
    FAMILY_MIMALLOC,
    MALLOC_FAMILIES
};

/* glibc before 2.30 counts the blocks of a tcache's bin in a char. */
static inline unsigned int tuned_tcache_count(void)
{
    return strverscmp(gnu_get_libc_version(), "2.30") < 0 ? 127 : 256;
}

struct job {
    /*
     * How long it has waited for its turns. `bench` writes it only while all its threads are
     * stopped, so it is relaxed. spanlab-clock.so maps only this and the next.
     */
    _Atomic uint64_t stopped_ns;
    _Atomic uint64_t skipped_ns; /* by which a workload has moved the clock on; relaxed too */
    int descriptor;              /* of this memory */
    pid_t parent;                /* `bench` */
    pid_t worker;                /* which leads a process group; only `bench` uses it */
    unsigned int continuations;  /* of `bench`, when the worker started */

    /* The request. */
    enum job_kind kind;
    char library[PATH_MAX]; /* empty for the C library */
    enum runtime runtime;
    char collector[PATH_MAX];    /* Boehm's library, or the Go program */
    char gogc[24];               /* for Go */
    uint64_t memory_limit_bytes; /* for Go, or 0 */
    int environment; /* the descriptor of a file with the variables of a program that is measured */
    bool huge_pages; /* thp=always */
    bool is_tuned;
    enum malloc_family tuning; /* whose variables tuned=on has set */
    char configuration[SL_CONFIG_TEXT_BYTES];
    uint32_t uses; /* of a simulated one that is not in its printed form yet */
    char workload[WORKLOAD_TEXT_BYTES + 256];
    char workload_library[PATH_MAX]; /* of a plug-in */
    uint32_t threads;
    int32_t cpus[MOST_THREADS];
    bool oversubscribed;
    bool moves_clock;
    double warm_up_seconds, seconds;
    uint64_t seed;
    int input;
    struct virtual_machine layout; /* for spanlab-virtual; `cpus` are then its cores */
    bool has_band;
    /* If the program is a client: shell commands, and the descriptor of the server's output. */
    char server[WORKLOAD_TEXT_BYTES], ready[WORKLOAD_TEXT_BYTES];
    int server_output;
    double ready_seconds;

    /* The worker stops itself where the measurement begins, and `bench` then gives it turns. */
    bool takes_turns;
    /* For a workload that runs for a set time. `bench` writes the figures, and then posts. */
    sem_t last_turn;
    double turns_throughput;

    /* The worker sets it, and `bench` polls it. It publishes nothing, so it is relaxed. */
    _Atomic bool has_started_program;

    /* The answer. */
    bool finished;
    bool refused; /* the fault is in what was asked for, and not in a run */
    /* Something outside has killed or stopped it, or changed its inputs. `error` says what. */
    bool is_disturbed;
    volatile sig_atomic_t was_continued; /* after a stop that was no turn's end */
    /* Of a program's processes: [1] if a shell has waited for them. Each is only ever set. */
    bool endings[2][ENDINGS];
    char error[FAILURE_BYTES];
    char loaded_files[4 * PATH_MAX]; /* a line for each, but for the allocator's own library */
    char version[64];
    enum malloc_family family;
    bool has_own_thread; /* the allocator, in the self-test */
    char bottleneck[256];
    char allocator_limit[256];   /* the worst lock or line of the allocator's own */
    uint64_t began_ns, ended_ns; /* the measured period, by CLOCK_MONOTONIC; 0 if unknown */
    char caveat[256];            /* why a simulation cannot be trusted */
    char remark[256];            /* for the readers of the report */
    uint32_t reading_count;
    struct metric_value readings[METRICS];
    char counter_names[SL_PLUGIN_COUNTERS][SL_COUNTER_NAME_BYTES]; /* "" for one that is unused */
    uint64_t counters[SL_PLUGIN_COUNTERS];
    struct band bands[METRICS], counter_bands[SL_PLUGIN_COUNTERS]; /* if it has one */
    uint32_t moment_count;
    struct moment moments[MOST_MOMENTS];

    /* If it takes turns. They are here so that `bench` can read their counts of operations. */
    struct worker workers[MOST_THREADS];
};

/* 0 if the job has no such reading. */
static inline double job_metric(const struct job *job, enum metric metric)
{
    for (uint32_t index = 0; index < job->reading_count; index++) {
        if (job->readings[index].metric == metric)
            return job->readings[index].value;
    }
    return 0;
}

/* CLOCK_MONOTONIC without the waits for turns. */
static inline uint64_t job_now_ns(const struct job *job)
{
    for (;;) {
        uint64_t stopped_ns = sl_load(&job->stopped_ns, relaxed);
        uint64_t now = now_ns();
        if (sl_load(&job->stopped_ns, relaxed) == stopped_ns)
            return now - stopped_ns;
    }
}

#endif
