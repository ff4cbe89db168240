#!/usr/bin/env bash
# clang-format and clang-tidy over all C and C++, tests too. It needs build/ with the tests on.
# Both are pinned to version 14, since other versions format and warn differently.
# With --quick, the static analyser follows fewer paths through each function.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

sources() {
    # tests/data holds files of earlier releases, which stay as they were.
    find core variants malloc harness tests examples -path tests/data -prune -o -type f \( -name '*.c' -o -name '*.cc' "$@" \) -print0
}

echo "Checking the format" >&2
sources -o -name '*.h' | xargs -0 clang-format-14 --dry-run --Werror

if gofmt -l harness/measure/peers | grep . >&2; then
    exit 1
fi
go vet harness/measure/peers/{workloads,shapes,metrics}.go
go vet harness/measure/peers/{workloads,shapes,memstats}.go

echo "Checking that includes and calls point down" >&2
scripts/check_layers.py . build

echo "Checking that atomics go through <spanlab/sync.h>" >&2
if grep -rnE '\b(_*atomic_[a-z_]+|pthread_mutex_[a-z]+)\(' core variants --exclude=sync.h --exclude=ck.h --exclude=gc.h; then
    exit 1
fi

echo "Running clang-tidy" >&2
# One command for each file, where the build has several; and without gcc's own flags.
mkdir -p build/lint
python3 - <<'PYTHON'
import json
import re

with open("build/compile_commands.json", encoding="utf-8") as source:
    commands: dict[str, dict[str, str]] = {entry["file"]: entry for entry in reversed(json.load(source))}
for entry in commands.values():
    entry["command"] = re.sub(r" -(flto\S*|fno-fat-lto-objects|Wno-sized-deallocation|Wno-tsan)", "", entry["command"])
with open("build/lint/compile_commands.json", "w", encoding="utf-8") as target:
    json.dump(list(commands.values()), target)
PYTHON
# The analyser's own limit is 225,000 states for a function, which takes nine tenths of the time.
limit=()
[[ ${1:-} != --quick ]] || limit=(--extra-arg={-Xclang,-analyzer-config,-Xclang,max-nodes=8000})
# One file to a process: clang-tidy 14 misreads va_list in all files after its first.
sources | xargs -0 -n1 -P "$(env -u OMP_NUM_THREADS nproc)" clang-tidy-14 -p build/lint --quiet "${limit[@]}" \
    2> >(grep -v 'warnings\? generated' >&2)
