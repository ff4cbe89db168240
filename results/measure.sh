#!/usr/bin/env bash
# The commands behind docs/performance.md. Run them on a quiet machine, after ./run build.
#
#   results/measure.sh peers OUT [-a lib:PATH]...   the suite and three programs; about 12 minutes
#   results/measure.sh keys OUT                     `fast` with one key changed; about 6 minutes
set -euo pipefail
if [[ $# -lt 2 || ! $1 =~ ^(peers|keys)$ ]]; then
    echo "usage: results/measure.sh peers|keys OUT [BENCH OPTION]..." >&2
    exit 2
fi
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
kind=$1
out=$2
shift 2

if [[ $kind == keys ]]; then
    exec "$root/build/spanlab" bench -a fast -o "$out" -w all -t 2 --runs 6 --seconds 0.1 \
        --latency-runs 0 --allocator={classes=go67,cache=span,central=spanset,page-heap=freelist} \
        --allocator={page-cache,slow-start,keep-caches,large-cache,split-bins}=off \
        --allocator={prefetch,cpu-shards,huge-pages}=off "$@"
fi

# The commands name their inputs by this variable, so that the results hold no local path.
export ROOT=$root
exec "$root/build/spanlab" bench "$@" -a fast -a glibc -a jemalloc -a tcmalloc -a mimalloc \
    -o "$out" -w all -t 1,2 --runs 6 --latency-runs 1 --seconds 0.15 \
    -w 'program:command=cd "$ROOT" && gcc -O2 -S -o- -D_GNU_SOURCE -I. -Icore/include core/heap/bin.c' \
    -w 'program:command=sqlite3 :memory: <"$ROOT/results/programs/table.sql"' \
    -w 'program:command=PYTHONMALLOC=malloc python3 "$ROOT/results/programs/objects.py"'
