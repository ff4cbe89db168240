#include "harness/measure/applications.h"

#include "harness/common/pool.h"
#include "harness/common/process.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* The path of a socket may have only 107 bytes, so the programs start in the folder. */
#define IN_FOLDER "cd \"$SPANLAB_INPUTS\" && "
#define SCRIPT(name) " \"$SPANLAB_SCRIPTS/" name "\" "

const struct application *application_at(size_t index)
{
    static const struct application all[] = {
        {"app-redis",
         "a server that fills and empties lists, sets and hashes for its benchmark client",
         "redis-server redis-cli redis-benchmark", "redis-server redis-tools",
         IN_FOLDER "exec redis-benchmark -s redis.sock -q -P 64 -n 100000 -r 1000000 -d 100 -t "
                   "set,lpush,lpop,sadd,hset,spop >/dev/null",
         .server = IN_FOLDER "exec redis-server --port 0 --unixsocket redis.sock --save ''",
         .ready = IN_FOLDER "redis-cli -s redis.sock ping"},
        {"app-rocksdb",
         "a database whose threads fill tables in memory, and seek in them through a small cache",
         "db_bench", "rocksdb-tools",
         .command = IN_FOLDER
         "exec db_bench --env_uri=MockEnv --db=\"$PWD/tables\" --threads=$SPANLAB_THREADS --seed=1 "
         "--benchmarks=fillrandom,flush,seekrandom --num=$((60000 / SPANLAB_THREADS)) "
         "--reads=10000 --write_buffer_size=1000000 "
         "--cache_size=262144 --disable_wal --disable_auto_compactions --compression_type=none "
         ">/dev/null"},
        {"app-cvc5", "a solver on problems of linear integer arithmetic", "cvc5", "cvc5",
         IN_FOLDER "exec cvc5 --incremental problems.smt2",
         .preparation = IN_FOLDER "awk -v n=12 -f" SCRIPT("problems.awk") ">problems.smt2"},
        {"app-llvm", "a compiler whose threads optimise and link four parts of a C program",
         "clang ld.lld", "clang lld",
         IN_FOLDER "exec ld.lld --shared --threads=$SPANLAB_THREADS "
                   "--thinlto-jobs=$SPANLAB_THREADS part[1-4].o -o -",
         .preparation = IN_FOLDER "for part in 1 2 3 4; do awk -v n=50 -v part=$part -f" SCRIPT(
             "functions.awk") "| clang -x c - -O2 -fPIC -flto=thin -c -o part$part.o || exit; "
                              "done"},
        {"app-perl", "an interpreter whose threads each parse and index log lines", "perl", "perl",
         .command = "PERL_HASH_SEED=1 exec perl" SCRIPT("records.pl") "$SPANLAB_THREADS"},
        {"app-lua", "an interpreter that writes nested documents as text, and loads them again",
         "lua5.4", "lua5.4", .command = "exec lua5.4" SCRIPT("documents.lua")},
    };
    return index < SL_COUNT_OF(all) ? &all[index] : NULL;
}

bool application_is_installed(const struct application *application)
{
    const GPtrArray *programs = pool_split(application->programs, " ");
    bool has_all = true;
    EACH (const char, program, programs) {
        g_autofree char *path = g_find_program_in_path(program);
        has_all &= path != NULL;
    }
    return has_all;
}

void application_prepare(const struct application *application, const char *directory)
{
    g_autofree char *script = require_companion("records.pl");
    g_autofree char *scripts = g_path_get_dirname(script);
    const char *folder = pool_format("%s/applications", directory);
    g_autofree char *inputs =
        g_mkdir_with_parents(folder, 0777) == 0 ? realpath(folder, NULL) : NULL;
    if (!inputs)
        die(EXIT_USAGE, "cannot make the directory %s: %s", folder, strerror(errno));
    remove_at_exit(inputs);
    setenv("SPANLAB_SCRIPTS", scripts, 1);
    setenv("SPANLAB_INPUTS", inputs, 1);
    if (!application->preparation)
        return;
    g_autofree char *complaint = NULL;
    FILE *output = run_tool((const char *[]){"/bin/sh", "-c", application->preparation, NULL}, NULL,
                            &complaint);
    if (!output)
        die(EXIT_FAILED, "cannot generate the input of %s: %s", application->name, complaint);
    fclose(output);
}
