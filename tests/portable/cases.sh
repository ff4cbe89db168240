# What a user does in each of run.sh's roots.
set -euo pipefail

# The root has a compiler and nothing else.
without_root() {
    rm -rf spanlab-results*
    ./run 2>&1 | tee ~/run.log | tail -n 3
    grep -q jemalloc spanlab-results/choice-of-peers/results.json
    grep -q '<svg' spanlab-results/report.html
    if grep -E 'not installed|sudo|oversubscribed\)' ~/run.log; then return 1; fi
    (
        source ~/.local/share/spanlab/*/env.sh
        cmake --install build --prefix ~/installed >/dev/null
        touch variants/central/stack.c core/base/rcu.c
        if cmake --build build --target spanlab_static 2>&1 | grep -A3 warning; then exit 1; fi
        echo '#include <spanlab/ck.h>' | cc -Wall -Wextra -Wconversion -Werror -fsyntax-only -x c - \
            $(PKG_CONFIG_PATH=~/installed/lib/pkgconfig pkg-config --cflags spanlab)
    )
    # With no variable set.
    ~/installed/bin/spanlab bench -a fast -a tcmalloc -w pairs -t 1 --runs 1 --seconds 0.01 -o ~/out --overwrite | grep tcmalloc
    { echo '#include <spanlab/ck.h>' && cat examples/hot_slot.c; } >~/with_ck.c
    ~/installed/bin/spanlab progress --schedules 1 -a plugin="$HOME/with_ck.c" | tail -n 1
}

with_a_cached_peer() {
    ~/installed/bin/spanlab run -a jemalloc cat /proc/self/maps | grep /opt/peers/libjemalloc
}

# Built against RHEL 8's glibc, and run on its loader and libraries.
on_old_glibc() {
    local target=x86_64-conda-linux-gnu
    local old=/tools/$target/sysroot/lib64 system=/usr/lib/x86_64-linux-gnu name
    # Only the headers and libraries of the dependencies, so that none of Debian's glibc is seen.
    mkdir -p ~/prefix/{include,lib/pkgconfig}
    cp -r /usr/include/{,x86_64-linux-gnu/}{ck_*,gcc,spinlock,urcu*,cmocka*,csv.h} ~/prefix/include 2>/dev/null || true
    cp -L $system/lib{ck,csv,cmocka,urcu-bp,urcu-common}.so* ~/prefix/lib
    for name in ck cmocka liburcu-bp; do
        sed "s,/x86_64-linux-gnu,,g; s,/usr,$HOME/prefix,g" "$(pkg-config --variable=pcfiledir $name)/$name.pc" >~/prefix/lib/pkgconfig/$name.pc
    done
    export PATH=$PATH:/tools/bin PKG_CONFIG_LIBDIR=$HOME/prefix/lib/pkgconfig:/tools/lib/pkgconfig:/tools/share/pkgconfig
    CC=$target-gcc CXX=$target-g++ \
        LDFLAGS="-Wl,--disable-new-dtags,-rpath,$old,--dynamic-linker=$old/ld-linux-x86-64.so.2" \
        cmake -B build -DSPANLAB_TESTS=ON -DCMAKE_PREFIX_PATH="$HOME/prefix" >/dev/null
    cmake --build build -j2 -- -k >~/build.log 2>&1 || { grep -E -A3 'error|undefined' ~/build.log && return 1; }
    build/spanlab bench -a glibc -a glibc,tuned=on,thp=system -a fast -w pairs -w larson -t 2 --runs 1 --seconds 0.02 -o ~/out --overwrite >/dev/null
    grep -o '"glibc":{"version":"2.28"' ~/out/results.json
    ctest --test-dir build -C matrix -j2 --output-on-failure -R '^core\.(heap|gc)$|^contract\..*central=mutex,page-heap=radix$' | tail -n 40
}

# Debian 13's gcc 14, clang-format 19 and clang-tidy 19, with cmocka 2.
with_new_tools() {
    cc --version | head -n 1
    export PKG_CONFIG_PATH=/cmocka/lib/pkgconfig
    pkg-config --atleast-version=2 cmocka
    ./run test >~/test.log 2>&1 || { grep -A25 -E '\*\*\*|error' ~/test.log | tail -n 120 && tail -n 20 ~/test.log && return 1; }
    grep 'tests passed' ~/test.log
}
