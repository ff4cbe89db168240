#!/usr/bin/env bash
# upstream-bugs.sh OUT CLONES: `explore` on five commits that had a concurrency bug, and on their fixes.
# CLONES holds git clones named mimalloc, rpmalloc and snmalloc. OUT gets what each search prints.
set -euo pipefail
build=$(cd "$(dirname "${BASH_SOURCE[0]}")/../build" && pwd)
(($# == 2)) || { sed -n '2,3s/^# //p' "$0" >&2 && exit 2; }
mkdir -p "$1"
out=$(realpath "$1") clones=$(realpath "$2")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

while read -r name bug bad fixed; do
    for version in bad fixed; do
        commit=${!version}
        mkdir "source-$commit" "$commit"
        git -C "$clones/$name" archive "$commit" | tar -C "source-$commit" -x
        if [[ $bug == 32 ]]; then
            # Its configure.py needs Python 2.
            "$build/spanlab-cc" -O3 -w -shared -fPIC -DENABLE_PRELOAD=1 "source-$commit"/rpmalloc/{rpmalloc,malloc}.c \
                -o "$commit/lib$name-virtual.so"
        else
            "$build/spanlab" build-peer -o "$commit" "source-$commit" >/dev/null </dev/null
        fi
        SECONDS=0
        "$build/spanlab" explore -a "lib:$commit/lib$name-virtual.so" >"$out/$name-$bug-$version.txt" || (($? == 1))
        echo "$name $bug, $version at $commit, in $SECONDS s: $(tail -n 1 "$out/$name-$bug-$version.txt")"
    done
done <<'BUGS' | tee "$out/summary.txt"
mimalloc 130 2e1b4f51 444afa93
rpmalloc order feb43ae 262c698
rpmalloc 396 7275450 614887d
rpmalloc 32 f35c10b c867dd7
snmalloc 738 e3e55847 32495fd4
BUGS
