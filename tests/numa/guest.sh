#!/usr/bin/env bash
# guest.sh BUILD: boots guests with four NUMA nodes under QEMU, and runs tests/numa/init in them.
set -euo pipefail
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
build=$(cd "$1" && pwd)
work=$build/numa
mkdir -p "$work"
cd "$work"

if ! compgen -G 'kernel/boot/vmlinuz-*' >/dev/null; then
    package=$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends: linux-image/ { print $2; exit }')
    echo "Fetching $package" >&2
    apt-get download -qq "$package" 2>&1 | grep -v unsandboxed >&2 || true
    mkdir -p kernel
    dpkg-deb --fsys-tarfile "$package"_*.deb | tar -x -C kernel ./boot
    rm "$package"_*.deb
fi

rm -rf root
mkdir -p root/{bin,proc,sys,dev,tmp}
programs=("$build"/{spanlab,spanlab-worker,libspanlab-malloc.so,tests/numa_placement})
cp "${programs[@]}" "$(command -v busybox)" root/bin/
cp "$here/init" root/init
ldd "${programs[@]}" | grep -oE '[[:space:]]/[^ ]+ \(' | tr -d ' \t(' | sort -u |
    xargs cp -L --parents -t root
(cd root && find . | cpio --quiet -o -H newc) >initramfs

# boot LAYOUT MIB...: one size for each node. A node of size 0 has CPUs and no memory.
boot() {
    local layout=$1 node=0 total=0 size options=()
    shift
    for size in "$@"; do
        local memory=
        if ((size > 0)); then
            options+=(-object "memory-backend-ram,id=memory$node,size=${size}M")
            memory=,memdev=memory$node
        fi
        options+=(-numa "node,nodeid=$node,cpus=$((2 * node))-$((2 * node + 1))$memory")
        total=$((total + size))
        node=$((node + 1))
    done
    # Nodes 1 and 3 are neighbours, and all others are far apart.
    for pair in 0,1,30 0,2,30 0,3,30 1,2,30 1,3,15 2,3,30; do
        IFS=, read -r from to distance <<<"$pair"
        options+=(-numa "dist,src=$from,dst=$to,val=$distance")
    done
    # The kernel must not move pages by itself, or the placement would not be the allocator's.
    timeout 600 qemu-system-x86_64 -accel tcg -cpu Nehalem -smp 8,sockets=4,cores=2 -m "${total}M" \
        "${options[@]}" -nic none -display none -monitor none -serial stdio -no-reboot \
        -kernel kernel/boot/vmlinuz-* -initrd initramfs \
        -append "console=ttyS0 quiet loglevel=1 panic=-1 numa_balancing=disable layout=$layout" </dev/null | tee "$layout.log"
    grep -q '^NUMA TESTS PASSED' "$layout.log"
}

boot even 512 256 512 512
boot memoryless 512 512 0 512
