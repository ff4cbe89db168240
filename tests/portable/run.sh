#!/usr/bin/env bash
# run.sh [CASE]...: spanlab on other systems, each in a Debian root of its own under build-portable/.
# It needs root, a Debian archive (DEBIAN_MIRROR, or apt's own), and micromamba for glibc 2.28 and the newest tools.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
work=$PWD/build-portable
mirror=${DEBIAN_MIRROR:-$(apt-get indextargets --no-release-info --format '$(REPO_URI)' 'Created-By: Packages' | grep '/debian/\?$' | sed -n 1p)}
libraries=(libck-dev liburcu-dev libhwloc-dev libjansson-dev libgsl-dev libzstd-dev libdw-dev libcapstone-dev libglib2.0-dev libicu-dev libcsv-dev)

((EUID == 0)) || { echo "This makes and enters Debian roots, so it needs root." >&2 && exit 2; }

# inside USER COMMAND...: in $root. Its mounts are private, and end with the command.
inside() {
    unshare --mount sh -ec 'mount -t proc proc "$0/proc"; mount --rbind /dev "$0/dev"; mount --rbind /sys "$0/sys"
        user=$1; shift; exec chroot --userspec="$user" "$0" "$@"' "$root" "$1" \
        env PATH=/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin HOME=/home/user LC_ALL=C.UTF-8 \
        DEBIAN_FRONTEND=noninteractive "${@:2}"
}

# make_root SUITE PACKAGE...: it is kept for the next time, but gets today's sources.
make_root() {
    root=$work/$1
    if [[ ! -e $root/made ]]; then
        mkdir -p "$root"
        [[ -d $root/etc && ! -d $root/debootstrap ]] || debootstrap --variant=minbase "$1" "$root" "$mirror" >"$root.log"
        echo "deb $mirror $1 main" >"$root/etc/apt/sources.list"
        cp /etc/hosts /etc/resolv.conf "$root/etc/"
        apt-config dump | grep -i '^Acquire::https\?::Proxy' >"$root/etc/apt/apt.conf.d/proxy" || true
        inside 0:0 apt-get update -qq
        inside 0:0 apt-get install -y -o Dpkg::Options::=--force-unsafe-io --no-install-recommends "${@:2}" >>"$root.log" 2>&1
        inside 0:0 useradd --uid 1000 user 2>/dev/null || echo 'user:x:1000:1000::/home/user:/bin/sh' >>"$root/etc/passwd"
        touch "$root/made"
    fi
    mkdir -p "$root/home/user/spanlab"
    git ls-files -z --cached --others --exclude-standard | tar -c --null --ignore-failed-read -T - | tar -x -C "$root/home/user/spanlab"
    chown -R 1000:1000 "$root/home/user"
}

# Runs a function of cases.sh as the user.
as_user() {
    inside 1000:1000 bash -c 'cd ~/spanlab && source tests/portable/cases.sh && "$0"' "$1"
}

# from_conda_forge NAME PACKAGE...
from_conda_forge() {
    [[ -d $work/$1 ]] || micromamba create -q -y -p "$work/$1" -c conda-forge "${@:2}" >/dev/null
}

# As /NAME, and under its own path, which its files have in them.
link_into_root() {
    mkdir -p "$root$work"
    [[ -d $root$work/$1 ]] || cp -al "$work/$1" "$root$work/"
    ln -sfn "$work/$1" "$root/$1"
}

no_root() {
    make_root bookworm gcc libc6-dev
    rm -rf "$root"/home/user/{.local,.cache,installed,spanlab/build} "$root/opt/peers"
    inside 0:0 ldconfig
    as_user without_root
    # A peer in a folder that only ld.so.cache knows.
    mkdir -p "$root/opt/peers"
    cp -L "$root"/home/user/.local/share/spanlab/*/root/usr/lib/*/libjemalloc.so.2 "$root/opt/peers"
    rm "$root"/home/user/.local/share/spanlab/*/root/usr/lib/*/libjemalloc.so*
    echo /opt/peers >"$root/etc/ld.so.conf.d/peers.conf"
    inside 0:0 ldconfig
    as_user with_a_cached_peer
}

# conda-forge has RHEL 8's glibc, and tools for it. Debian 11 has the rest, in versions that run on it.
glibc_2_28() {
    from_conda_forge tools sysroot_linux-64=2.28 gcc_linux-64=12 gxx_linux-64=12 cmake libhwloc libxml2-devel zlib jansson gsl zstd elfutils liblzma-devel capstone glib icu
    make_root bullseye make pkg-config python3 binutils libcmocka-dev libcsv-dev libck-dev liburcu-dev
    link_into_root tools
    as_user on_old_glibc
}

new_tools() {
    from_conda_forge cmocka 'cmocka>=2'
    make_root trixie gcc g++ make cmake pkgconf python3 gnuplot-nox clang-format clang-tidy "${libraries[@]}"
    link_into_root cmocka
    as_user with_new_tools
}

# with_clang NAME COMPILER: everything, with the tests, and the virtual cores at work.
with_clang() {
    CC=$2 CXX=$2++ cmake -B "$work/$1-build" -DSPANLAB_TESTS=ON >/dev/null
    cmake --build "$work/$1-build" -j2 >"$work/$1.log" 2>&1 || { grep -A3 error "$work/$1.log" && return 1; }
    CC=$2 ctest --test-dir "$work/$1-build" -j2 --output-on-failure -R 'explore|^harness\.(virtual|waits|why)$' | tail -n 40
}

debians_clang() {
    with_clang debian-clang clang
}

newest_clang() {
    from_conda_forge clang clang clangxx
    # Its own sysroot lacks the libraries, so it gets this machine's.
    for suffix in '' ++; do
        printf '#!/bin/sh\nexec "%s" --no-default-config --sysroot=/ "$@"\n' "$work/clang/bin/clang$suffix" >"$work/newest-clang$suffix"
        chmod +x "$work/newest-clang$suffix"
    done
    "$work/newest-clang" --version | head -n 1
    with_clang newest-clang "$work/newest-clang"
}

# `why` reads the kernel's samples itself, so it must not mind which perf is there.
newest_gnuplot() {
    from_conda_forge plots gnuplot linux-perf
    mkdir -p "$work/plot-tools"
    ln -sf "$work"/plots/bin/{gnuplot,perf} "$work/plot-tools"
    cmake -B "$work/plots-build" -DSPANLAB_TESTS=ON >/dev/null
    cmake --build "$work/plots-build" -j2 >/dev/null
    "$work/plot-tools/gnuplot" --version && "$work/plot-tools/perf" --version
    PATH=$work/plot-tools:$PATH ctest --test-dir "$work/plots-build" -j2 --output-on-failure \
        -R '^harness\.(why|report|paper|sweeps|reproduce|outputs|heap_pictures)$' | tail -n 40
}

no_pair_cas() {
    CFLAGS=-DCK_USE_CC_BUILTINS=1 cmake -B "$work/no-pair-cas" 2>&1 | grep "'stack' is left out" ||
        grep 'SPANLAB_HAS_PAIR_CAS:INTERNAL=$' "$work/no-pair-cas/CMakeCache.txt"
    cmake --build "$work/no-pair-cas" -j2 --target spanlab >/dev/null
    { "$work/no-pair-cas/spanlab" check -a central=stack 2>&1 || true; } | grep 'double-width'
    "$work/no-pair-cas/spanlab" stress --seconds 0.2
}

mkdir -p "$work"
(($# > 0)) || set -- debians_clang newest_clang newest_gnuplot no_root glibc_2_28 new_tools no_pair_cas
for name in "$@"; do
    echo "== $name"
    "$name"
done
echo "Passed: $*"
