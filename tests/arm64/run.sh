#!/usr/bin/env bash
# Builds for aarch64 and runs the tests under qemu-user. The arm64 libraries are unpacked into the
# build directory, so the machine's own packages and architectures stay as they are.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
build=$PWD/build-arm64
root=$build/root

if [[ ! -e $root/complete ]]; then
    echo "Fetching the arm64 libraries" >&2
    mkdir -p "$root" "$build"/apt/{lists,archives}/partial
    : >"$build/apt/status"
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1
        -o "APT::Sandbox::User=$(id -un)" -o "Dir::Cache=$build/apt"
        -o "Dir::State::Lists=$build/apt/lists" -o "Dir::State::status=$build/apt/status")
    "${apt[@]}" update
    "${apt[@]}" install -y --download-only --no-install-recommends libc6-dev libstdc++6 libck-dev \
        liburcu-dev libhwloc-dev libjansson-dev libgsl-dev libzstd-dev libdw-dev libcapstone-dev libglib2.0-dev libicu-dev libcsv-dev libcmocka-dev >/dev/null
    for package in "$build"/apt/archives/*.deb; do
        dpkg-deb --extract "$package" "$root"
    done
    find "$root" -type l -lname '/*' | while read -r link; do
        ln -sfr "$root$(readlink "$link")" "$link"
    done
    touch "$root/complete"
fi

export PKG_CONFIG_SYSROOT_DIR=$root QEMU_LD_PREFIX=$root
export PKG_CONFIG_LIBDIR=$root/usr/lib/aarch64-linux-gnu/pkgconfig:$root/usr/share/pkgconfig
echo "Building in build-arm64/" >&2
cmake -S . -B "$build" -DSPANLAB_TESTS=ON -DSPANLAB_WERROR=ON -DCMAKE_SYSTEM_NAME=Linux \
    -DCMAKE_SYSTEM_PROCESSOR=aarch64 -DCMAKE_SYSROOT="$root" -DCMAKE_C_COMPILER=aarch64-linux-gnu-gcc \
    -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DCMAKE_CROSSCOMPILING_EMULATOR=qemu-aarch64 \
    -DCMAKE_FIND_ROOT_PATH_MODE_PROGRAM=NEVER >/dev/null
cmake --build "$build" -j "$(nproc)" >/dev/null
ctest --test-dir "$build" -C matrix -j2 --output-on-failure --no-tests=error "$@"
