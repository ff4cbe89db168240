#!/usr/bin/env bash
# `spanlab races` and `./run races`: builds spanlab with ThreadSanitizer, and runs check and stress.
set -euo pipefail

here=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
compiler=${CC:-cc}
seconds=1
failures=0

refuse() {
    echo "spanlab: $1" >&2
    exit "${2:-2}"
}

# A clone builds beside its sources, and an installed copy in the user's cache.
choose_directories() {
    command -v "$compiler" >/dev/null || refuse "the compiler '$compiler' is not installed"
    if [[ -d $here/source ]]; then
        sources=$here/source
        local mark
        mark=$({ "$compiler" --version && find "$sources" -type f -exec cksum {} + | sort; } | cksum)
        build=${XDG_CACHE_HOME:-$HOME/.cache}/spanlab/tsan-${mark%% *}
    else
        sources=$(dirname "$here")
        build=$sources/build-tsan${CC:+-$(basename "$CC")}
    fi
}

build_spanlab() {
    echo "Building with $compiler and ThreadSanitizer in $build" >&2
    mkdir -p "$build"
    local log
    if ! log=$(CC=$compiler CFLAGS='' flock "$build" cmake -S "$sources" -B "$build" -DSPANLAB_SANITIZER=thread 2>&1 &&
        flock "$build" cmake --build "$build" --target spanlab -j "$(env -u OMP_NUM_THREADS nproc)" 2>&1); then
        echo "$log" >&2
        refuse "the build failed. It needs Debian's make, cmake, pkg-config, libck-dev, liburcu-dev, \
libhwloc-dev, libjansson-dev, libgsl-dev, libzstd-dev, libdw-dev, libcapstone-dev, libglib2.0-dev, libicu-dev and libcsv-dev; \
with clang, also libclang-rt-dev" 1
    fi
    # Without address randomisation, older TSan runtimes start on kernels that randomise more.
    spanlab=("$build/spanlab")
    if setarch -R true 2>/dev/null; then
        spanlab=(setarch -R "${spanlab[@]}")
    fi
    "${spanlab[@]}" --version >/dev/null || refuse "ThreadSanitizer does not start here" 1
}

is_source() {
    [[ $1 == *.c && (-f $1 || $1 != *=*) ]]
}

is_malloc() {
    [[ ${1,,} =~ ^(source:|lib:|(glibc|jemalloc|tcmalloc|mimalloc|snmalloc|rpmalloc)(,|$)) ]]
}

# Sets `resolved` to a configuration in which each plug-in's source is replaced by a build of it.
resolve() {
    local text=$1 word words path object flags
    if is_source "$text"; then
        words=(go1.15 "plugin=$text") # Go's geometry calls a central all the time
    else
        IFS=, read -ra words <<<"$text"
    fi
    read -ra flags <<<"${CFLAGS:-}"
    resolved=
    for word in "${words[@]}"; do
        if [[ ${word,,} =~ ^\ *plugin\ *=\ *(.*\.c)\ *$ ]]; then
            path=$(sed 's/^[^=]*= *//; s/ *$//' <<<"$word")
            [[ -f $path ]] || refuse "cannot find the plug-in '$path'"
            [[ $path != -* ]] || path=./$path
            object=$(mktemp "$scratch/XXXXXX.so")
            "$compiler" -O2 -g -fsanitize=thread -fPIC -shared -I"$sources/core/include" \
                "${flags[@]}" "$path" -o "$object" || refuse "cannot compile '$path'"
            word=plugin=$object
        fi
        resolved+=${resolved:+,}$word
    done
}

# Sets `result` to a word for the matrix. What a failed run printed goes to stderr.
attempt() {
    local status=0
    # A variant that loops for ever must not hold the others up.
    timeout --foreground -k 5 "$((120 + 20 * ${seconds%%.*}))" "${spanlab[@]}" "$@" --seconds "$seconds" \
        >"$scratch/log" 2>&1 || status=$?
    result=ok
    ((status != 0)) || return 0
    cat "$scratch/log" >&2
    ((status != 2)) || exit 2
    ((++failures))
    result=FAILED
    ((status != 124 && status != 137)) || result=HUNG
    ! grep -q 'ThreadSanitizer: data race' "$scratch/log" || result=RACE
}

# The threads that the last check of a lock used, or else $1. More than there are CPUs would all but
# stop a fair lock that never sleeps.
threads_checked() {
    local threads
    threads=$(sed -n 's/.*: among \([0-9]*\) threads.*/\1/p' "$scratch/log" | sort -n | sed -n 1p)
    echo "${threads:-$1}"
}

check_everything() {
    local central page_heap preset part variant results centrals page_heaps takers
    centrals=$("${spanlab[@]}" list centrals | cut -d' ' -f1)
    page_heaps=$("${spanlab[@]}" list page-heaps | cut -d' ' -f1)
    mapfile -t page_heaps <<<"$page_heaps"
    printf '%-18s%-9s%s\n%27s' '' check 'stress, as go1.15/fast/collected, with' ''
    printf '%-15s' "${page_heaps[@]}"
    printf '\n%-27s' check
    for page_heap in "${page_heaps[@]}"; do
        attempt check --only page-heap -a "page-heap=$page_heap"
        printf '%-15s' "$result"
    done
    for central in $centrals; do
        attempt check --only central -a "central=$central"
        printf '\n%-18s%-9s' "$central" "$result"
        for page_heap in "${page_heaps[@]}"; do
            results=
            for preset in go1.15 fast; do
                attempt stress -t 8 -a "$preset,central=$central,page-heap=$page_heap,idle-ms=20"
                results+=${results:+/}$result
            done
            attempt stress -t 8 --collected -a "go1.15,central=$central,page-heap=$page_heap"
            printf '%-15s' "$results/$result"
        done
    done
    echo
    for part in lock cache release-policy huge-pages steal pacer marker; do
        # The parts of fast take no lock.
        [[ $part == lock ]] && takers=central=mutex,page-heap=radix, || takers=
        [[ $part == pacer || $part == marker ]] && collected=--collected || collected=
        printf '\n%-18s%-9s%s\n' "$part" check stress
        for variant in $("${spanlab[@]}" list "$(sed 's/y$/ie/; s/s*$/s/' <<<"$part")" | cut -d' ' -f1); do
            attempt check --only "$part" -a "$part=$variant"
            results=$result
            attempt stress -t "$(threads_checked 8)" $collected -a "$takers$part=$variant,idle-ms=20"
            printf '%-18s%-9s%s\n' "$variant" "$results" "$result"
        done
    done
}

check_named() {
    local name index configurations=() results stressed part
    for name in "$@"; do
        resolve "$name"
        configurations+=("$resolved")
    done
    # A key need take effect in only one of the commands.
    export SPANLAB_ANY_USE=1
    local format='%-8s%-9s%-11s%-8s%-16s%-12s%-8s%-8s%-8s%-8s%-11s%s\n'
    local parts=(lock central page-heap cache release-policy huge-pages steal pacer marker)
    printf "$format" "${parts[@]}" stress collected allocator
    for ((index = 0; index < $#; index++)); do
        results=()
        for part in "${parts[@]}"; do
            attempt check --only "$part" -a "${configurations[index]}"
            results+=("$result")
            [[ $part != lock ]] || stressed=$(threads_checked 2)
        done
        attempt stress -t "$stressed" -a "${configurations[index]}"
        results+=("$result")
        attempt stress -t "$stressed" --collected -a "${configurations[index]}"
        printf "$format" "${results[@]}" "$result" "${*:index+1:1}"
    done
}

check_mallocs() {
    local name checked
    printf '%-8s%-8s%s\n' check stress malloc
    for name in "$@"; do
        attempt check -a "$name"
        checked=$result
        attempt stress -a "$name"
        printf '%-8s%-8s%s\n' "$checked" "$result" "$name"
    done
}

names=()
while (($# > 0)); do
    case $1 in
    --seconds=*) seconds=${1#*=} ;;
    --seconds) seconds=${2:-} && shift ;;
    -a | --allocator) names+=("${2:-}") && shift ;;
    --allocator=*) names+=("${1#*=}") ;;
    -*) refuse "unknown option '$1'; usage: spanlab races [--seconds S] [ALLOCATOR | FILE.c]..." ;;
    *) names+=("$1") ;;
    esac
    shift || true
done
[[ $seconds =~ ^(0|[1-9][0-9]{0,5})(\.[0-9]+)?$ ]] || refuse "--seconds takes a number, not '$seconds'"

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
trap 'exit 130' INT
choose_directories
build_spanlab
# Nothing that the caller has set may hide a report.
export TSAN_OPTIONS=halt_on_error=1
configurations=() mallocs=()
for name in "${names[@]}"; do
    if is_malloc "$name"; then mallocs+=("$name"); else configurations+=("$name"); fi
done
((${#names[@]} > 0)) || check_everything
((${#configurations[@]} == 0)) || check_named "${configurations[@]}"
((${#mallocs[@]} == 0)) || check_mallocs "${mallocs[@]}"
((failures == 0)) || refuse "$failures run(s) failed; what they printed is above" 1
