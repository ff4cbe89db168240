#!/usr/bin/env bash
# The commands behind the figures in docs/. Run them on a quiet machine, after ./run build.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
spanlab=$root/build/spanlab
kind=${1:-}
out=${2:-}
[[ -n $out ]] && shift 2 || kind=

# The commands name their inputs by this variable, so that the results hold no local path.
export ROOT=$root
programs=(-w 'program:command=cd "$ROOT" && gcc -O2 -S -o- -D_GNU_SOURCE -I. -Icore/include core/cache/bin.c'
    -w 'program:command=sqlite3 :memory: <"$ROOT/results/programs/table.sql"'
    -w 'program:command=PYTHONMALLOC=malloc python3 "$ROOT/results/programs/objects.py"')
allocating_programs=(-w 'program:command=perl "$ROOT/results/programs/hashes.pl"'
    -w 'program:command=lua5.4 "$ROOT/results/programs/tables.lua"'
    -w 'program:command=gawk -f "$ROOT/results/programs/words.awk"')

runs=(overview peers applications application-shares redis validation simulator go-allockib block-slots cache-depth why heaps keys
    rules centrals page-heap-scaling bitmap lockfree signal-safe freezes go-pairs collectors collector-presets green-tea per-cpu barriers gogc
    pauses memory-limit preemption longest-call kernel-stalls scaling collector-scaling fragmentation release-curve peak-memory
    peer-validation peer-scaling sensitivity)

# The simulator uses one CPU, so its cells are shared out among all.
simulate_in_shards() {
    local folder=$1 shards shard jobs=()
    shards=$(nproc)
    for ((shard = 1; shard <= shards; shard++)); do
        "$spanlab" simulate "${@:2}" --shard "$shard/$shards" -o "$folder/$shard" >/dev/null &
        jobs+=($!)
    done
    for shard in "${jobs[@]}"; do
        wait "$shard"
    done
}

case $kind in
all)
    # A run gets its folder only when it is whole, so the same command goes on after an interrupt.
    mkdir -p "$out"
    for run in "${runs[@]}"; do
        [[ ! -e $out/$run ]] || continue
        options=()
        [[ $run != peers && $run != preemption ]] || options=("$@")
        [[ $run != simulator || -z ${MALLOCS:-} ]] || options=(--mallocs "$MALLOCS")
        rm -rf "$out/$run.partial"
        echo "== $run" >&2
        "${BASH_SOURCE[0]}" "$run" "$out/$run.partial" "${options[@]}" >"$out/$run.txt"
        mv "$out/$run.partial" "$out/$run"
    done
    ;;
peers)
    "$spanlab" bench "$@" --allocator={glibc,jemalloc,tcmalloc,mimalloc}{,\,tuned=on} -a fast -o "$out" -w all -t 1,2 \
        --runs 8 --latency-runs 1 --seconds 0.06 --warm-up 0.08 "${programs[@]}" "${allocating_programs[@]}" >/dev/null ||
        (($? == 1)) # A peer may crash. The summary then names the cell, and leaves that form out of it.
    python3 "$root/results/peers.py" "$out"
    python3 "$root/results/peers.py" "$out" --losses | while IFS=$'\t' read -r name threads workload peer; do
        echo
        "$spanlab" why -a "$peer" -a fast -w "$workload" -t "$threads" --runs 16 --seconds 0.1 -o "$out/why-$name-$threads"
    done
    ;;
applications)
    "$spanlab" bench --allocator={glibc,fast,jemalloc,tcmalloc,mimalloc} -w applications -o "$out" "$@"
    ;;
application-shares)
    for name in $("$spanlab" list applications | cut -d' ' -f1); do
        "$spanlab" why -a glibc -a fast -w "$name" --runs 4 -o "$out/$name" "$@"
    done
    ;;
redis)
    mkdir -p "$out"
    cd "$out"
    "$spanlab" bench --allocator={glibc,fast,jemalloc,tcmalloc,mimalloc} --precision 3% -o . "$@" \
        --server 'redis-server --port 0 --unixsocket redis.sock --save ""' --ready 'redis-cli -s redis.sock ping' \
        --capture 'rate=([0-9.]+) requests per second' \
        -- redis-benchmark -s redis.sock -q -P 64 -n 400000 -r 1000000 -d 100 -t hset
    ;;
block-slots)
    "$spanlab" bench -a go1.15 -a go1.14 -w central -t 2 --sweep spanset.block-slots=2..4096x2 \
        --seconds 0.05 -o "$out" "$@"
    ;;
cache-depth)
    "$spanlab" bench -a fast -w batches -t 2 --sweep tuned.depth=1..4096x4 --seconds 0.1 -o "$out" "$@"
    ;;
release-curve)
    "$spanlab" bench -a release-policy=decay -w ageing:hours=6,job-minutes=5 -t 1 --sweep decay.ms=1000..10000000x10 \
        --runs 6 --latency-runs 1 -o "$out" "$@"
    ;;
peak-memory)
    "$spanlab" bench -a glibc -a fast -w all "${programs[@]}" "${allocating_programs[@]}" -t 1,2 --runs 2 \
        --seconds 0.1 -o "$out" "$@"
    python3 "$root/results/peers.py" "$out"
    ;;
why)
    "$spanlab" why -a go1.14 -a go1.15 -w alloc-kib -t 2 --runs 30 -o "$out" "$@"
    ;;
heaps)
    mkdir -p "$out"
    "$spanlab" heap -a page-heap=freelist -a page-heap=radix -o "$out/trace.png" \
        --page-trace "$root/tests/data/go-page-traces/small-spans.pages" "$@"
    "$spanlab" heap -a go1.15 -a fast -w phases --calls 3000000 -o "$out/phases.png" "$@"
    ;;
rules)
    python3 "$root/results/rules.py" "$out" "$@"
    rm -r "$out/lab"
    ;;
keys)
    "$spanlab" bench -a fast -o "$out" -w all -t 2 --runs 10 --seconds 0.05 --latency-runs 0 \
        --allocator={classes=go67,cache=span,page-heap={freelist,radix},central={spanset,mutex}} \
        --allocator={page-cache,slow-start,keep-caches,large-cache,split-bins}=off \
        --allocator={cpu-shards,huge-pages,plain-frees,stagger,release-in-spans}=off -a prefetch=on "$@"
    ;;
lockfree)
    "$spanlab" bench -a central=mutex,page-heap=radix -a fast -a lockfree -o "$out" -w all -t 1,2 \
        --runs 6 --seconds 0.1 --latency-runs 0 "$@"
    ;;
signal-safe)
    "$spanlab" bench -a glibc -a lockfree -a lockfree,signal-safe=on -o "$out" -w pairs -t 1,2 \
        --runs 20 --seconds 0.1 --latency-runs 0 "$@"
    ;;
bitmap)
    "$spanlab" bench --allocator=page-heap={radix,bitmap} -o "$out" -t 1,2 --runs 8 --seconds 0.1 \
        --latency-runs 0 --workload=page-heap{,:holes=100,:holes=1000000,:longest=2048} "$@"
    ;;
freezes)
    "$spanlab" bench -a lockfree -a lockfree,signal-safe=on -o "$out" -w freeze -t 2 --runs 4 \
        --seconds 2 --latency-runs 0 "$@"
    ;;
collectors)
    "$spanlab" bench -a go -a fast -o "$out" -t 1,2 --precision 3% --budget 28 --seconds 0.5 --warm-up 0.5 --latency-runs 0 \
        --workload=gc-{alloc-kib,trees,tiny,mutate,wide-tree,list,graph,hash-map} "$@"
    ;;
collector-presets)
    "$spanlab" bench -a go -a go1.26 -a boehm -o "$out" -t 1,2 --runs 6 --seconds 0.3 --warm-up 0.5 --latency-runs 0 \
        --workload=gc-{alloc-kib,trees,tiny,mutate} "$@"
    ;;
go-pairs)
    "$spanlab" bench -a go1.14 -a go1.15 -a go-mcentral -a go-spanset -o "$out" -w gc-alloc-kib \
        -t 1,2 --precision 3% --budget 70 --seconds 0.4 --warm-up 0.6 --latency-runs 0 "$@"
    ;;
pauses)
    "$spanlab" bench -a go -a go1.26 -a fast -o "$out" -t 2 --runs 6 --seconds 2 --warm-up 1 --latency-runs 0 \
        --workload=gc-alloc-kib:live={16M,160M} "$@"
    ;;
memory-limit)
    # Each workload keeps 64 MiB alive.
    "$spanlab" bench --allocator={go,fast},memory-limit=96M -o "$out" -t 1,2 --runs 6 --seconds 0.6 --warm-up 0.8 \
        --latency-runs 0 --workload=gc-{alloc-kib:live=64M,trees:depth=21,tiny:kept=2796202,mutate:holders=762600} "$@"
    ;;
collector-scaling)
    for doublings in 0 6; do
        threads=$((1 << doublings))
        "$spanlab" simulate -a fast -o "$out/$threads" -t $threads --no-band --warm-up 0.015 --seconds 0.015 \
            -w gc-alloc-kib:live=$((16 * threads))M -w gc-mutate:holders=$((25000 * threads)) \
            -w gc-tiny:kept=$((50000 * threads)) $( ((threads > 1)) && echo -w gc-alloc-kib) "$@"
        # One thread builds the tree, so it takes several cycles to become steady.
        "$spanlab" simulate -a fast -o "$out/trees-$threads" -t $threads --no-band --warm-up 0.025 \
            --seconds 0.015 -w gc-trees:depth=$((15 + doublings)),deepest=10 "$@"
    done
    ;;
longest-call)
    mkdir -p "$out"
    cc -O2 -D_GNU_SOURCE -o "$root/build/pause" "$root/results/programs/pause.c"
    for allocator in fast go1.15; do
        for peak in {1,10}" "{"64 16","1024 64","8192 2"}; do
            echo "$allocator: pause $peak"
            # shellcheck disable=SC2086
            "$spanlab" run -a $allocator "$root/build/pause" $peak
        done
    done | tee "$out/output.txt"
    ;;
kernel-stalls)
    mkdir -p "$out"
    cc -O2 -D_GNU_SOURCE -o "$root/build/pause" "$root/results/programs/pause.c"
    for round in 1 2 3; do
        echo "no allocator: pause 10, round $round"
        "$root/build/pause" 10
        echo "go1.15,scavenger=thread: pause 10 1024 64, round $round"
        "$spanlab" run -a go1.15,scavenger=thread "$root/build/pause" 10 1024 64
    done | tee "$out/output.txt"
    ;;
validation | peer-validation)
    cells=(--allocator=go1.15,central={mutex,mcentral,spanset,spanset-lockfree,stack,sharded} -t 1,2
        --workload={all,central,page-heap,gc-{alloc-kib,trees,tiny,mutate}})
    [[ $kind == validation ]] || cells=(--allocator={mimalloc,snmalloc,rpmalloc} -t 1,2 -w all)
    calibrations=$out/calibrations
    mkdir -p "$calibrations"
    # A noisy machine's speed changes, so calibrations and parts of the measurement take turns.
    # After a part in which few runs have ended, the next is longer.
    for ((status = 124, seconds = 12, lines = 0; status == 124; )); do
        "$spanlab" calibrate -o "$calibrations/$(date +%s).json"
        timeout --foreground -s INT $seconds "$spanlab" bench "${cells[@]}" --runs 8 --seconds 0.05 --warm-up 0.12 \
            --latency-runs 0 --resume -o "$out/measured" "$@" >/dev/null && status=0 || status=$?
        before=$lines
        lines=$("$spanlab" report "$out/measured" --format runs 2>/dev/null | wc -l) || true
        seconds=$((lines < before + 2 * seconds ? 3 * seconds : 12))
    done
    ((status <= 1)) # A peer may crash, and its cell is then left out.
    python3 "$root/results/validate.py" merge "$out" "$calibrations"/*.json
    rm -r "$calibrations"
    simulate_in_shards "$out/simulated" "${cells[@]}" --machine "$out/costs.json" --no-band "$@"
    python3 "$root/results/validate.py" compare "$out" "$spanlab"
    ;;
peer-scaling)
    simulate_in_shards "$out" --allocator={fast,mimalloc,snmalloc,rpmalloc} --workload={larson,producer-consumer,mixed,alloc-kib} -t 1,4,16,64 "$@"
    "$spanlab" report "$out"/[0-9]* --format png -o "$out/scaling.png" --overwrite
    ;;
sensitivity)
    mkdir -p "$out"
    python3 "$root/results/sensitivity.py" "$spanlab" | tee "$out/output.txt"
    ;;
upstream-bugs)
    "$root/results/upstream-bugs.sh" "$out" "$@"
    ;;
scaling)
    for threads in 1 64; do
        simulate_in_shards "$out/$threads" -a fast -w all -t $threads --no-band "$@"
    done
    ;;
preemption)
    "$spanlab" reproduce preemption -o "$out" -t 2,8 --runs 2 --latency-runs 1 "$@"
    ;;
gogc)
    "$spanlab" reproduce gogc -o "$out" --runs 3 "$@"
    ;;
go-allockib)
    "$spanlab" reproduce go-allockib -o "$out" --runs 6 "$@"
    ;;
centrals | page-heap-scaling | barriers | green-tea | per-cpu | simulator | overview | fragmentation)
    "$spanlab" reproduce "$kind" -o "$out" "$@"
    ;;
*)
    echo "usage: results/measure.sh RUN OUT [OPTION]...    RUN is all, or one that results/README.md names" >&2
    exit 2
    ;;
esac
