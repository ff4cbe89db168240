#!/usr/bin/env bash
# fuzz.sh BUILD TARGET SECONDS: fuzzes one parser. With 0 seconds it is one short, seeded round.
# The corpus stays in BUILD/corpus, and an input that fails is saved in BUILD/findings.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
build=$(realpath "$1") target=$2 seconds=$3
data=$root/tests/data
corpus=$build/corpus/$target
((seconds > 0)) || { corpus+=-quick && rm -rf "$corpus"; }
mkdir -p "$corpus" "$build/findings" "$build/empty"

# A refusal frees nothing, so each process gets a limited number of inputs.
runs=200000 length=1024
case $target in
configurations)
    printf 'go1.15,central=spanset,max-heap=1G,gogc=off,spanset.block-slots=64' >"$corpus/keys"
    printf ' Lock = futex ,futex.spins=0,classes=file:x,plugin=y,idle-ms=5' >"$corpus/more"
    printf 'large:min=32K,blocks=3' >"$corpus/workload"
    length=5000
    ;;
class_tables) cp "$data"/*.csv "$corpus" && length=4096 ;;
page_traces) head -30 "$data/go-page-traces/boundaries.pages" >"$corpus/trace" && runs=50000 ;;
recordings)
    head -c 1000 "$data/recording-v1.rec" >"$corpus/packed"
    printf '\1p\0\0\10\20\1\4\0\21\2' >"$corpus/plain"
    runs=5000
    ;;
results) cp "$data"/results-v*.json "$data"/results/*.json "$root/tests/fuzz/small-results.json" "$corpus" && runs=30000 length=16384 ;;
costs) cp "$data"/costs-v?.json "$corpus" && runs=30000 length=8192 ;;
latencies) printf ',,,\n8.5,,,\n40,41.25,,\n42,43,9,\n' >"$corpus/triangle" && runs=10000 length=256 ;;
esac
((seconds > 0)) || runs=$((runs / 20))

# Where a relative path in an input names nothing.
cd "$build/empty"
total=0
for ((round = 1; round == 1 || SECONDS < seconds; round++)); do
    if ! log=$(ASAN_OPTIONS=detect_leaks=0 "$build/tests/fuzz_$target" "$corpus" -seed=$round -runs=$runs \
        -max_len=$length -max_total_time=$((seconds > SECONDS ? seconds - SECONDS : 300)) -timeout=25 \
        -rss_limit_mb=6000 -malloc_limit_mb=1024 -close_fd_mask=3 -print_final_stats=1 \
        -artifact_prefix="$build/findings/$target-" 2>&1); then
        tail -n 70 <<<"$log" | cut -c1-300
        exit 1
    fi
    total=$((total + $(sed -n 's/^stat::number_of_executed_units: *//p' <<<"$log")))
done
echo "$target: $total inputs in $SECONDS s, $(grep -ao 'cov: [0-9]*' <<<"$log" | tail -1 | cut -c6-) edges, no finding"
