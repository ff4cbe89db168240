#!/usr/bin/env bash
# Prepares two builds of Go 1.15 from Debian 11's packages, without root: DIRECTORY/spanset as it was
# released, and DIRECTORY/mcentral with the mutex central that its runtime still contains.
set -euo pipefail

if (($# > 1)) || [[ ${1:-} == -* ]]; then
    echo "usage: scripts/prepare-go.sh [DIRECTORY]    default: ~/.cache/spanlab/go1.15" >&2
    exit 2
fi
target=$(realpath -m "${1:-${XDG_CACHE_HOME:-$HOME/.cache}/spanlab/go1.15}")

refuse() {
    echo "prepare-go.sh: $1" >&2
    exit 1
}

# The Debian archive that apt uses here, unless DEBIAN_MIRROR names one.
find_mirror() {
    apt-get indextargets --no-release-info --format '$(REPO_URI)' 'Created-By: Packages' |
        grep -m1 '/debian/\?$' || true
}

# apt runs on lists and a state of its own, so the system's stay as they are.
download() {
    local mirror=${DEBIAN_MIRROR:-$(find_mirror)} keyring=/usr/share/keyrings/debian-archive-keyring.gpg
    [[ -n $mirror ]] || refuse "apt has no Debian archive here; set DEBIAN_MIRROR to the address of one"
    [[ -f $keyring ]] || refuse "the packages cannot be verified without debian-archive-keyring"
    mkdir -p "$work"/{lists/partial,cache,none}
    echo "deb [signed-by=$keyring] $mirror bullseye main" >"$work/sources.list"
    local apt=(apt-get -qq -o "Dir::Etc::SourceList=$work/sources.list" -o "Dir::Etc::SourceParts=$work/none"
        -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/cache" -o Dir::State::Status=/dev/null
        -o Acquire::Languages=none -o "APT::Sandbox::User=$(id -un)")
    (cd "$work" && "${apt[@]}" update && "${apt[@]}" download golang-1.15-go golang-1.15-src) >&2 ||
        refuse "cannot download Go 1.15 from Debian 11 (bullseye); DEBIAN_MIRROR can name an archive that still has it"
}

# Debian keeps the sources apart, behind links. Each build gets its own copy.
unpack() {
    local package name
    for package in "$work"/*.deb; do
        dpkg-deb --extract "$package" "$work/root"
    done
    for name in spanset mcentral; do
        cp -a "$work/root/usr/lib/go-1.15" "$work/$name"
        find "$work/$name" -maxdepth 2 -type l -delete
        cp -a "$work/root/usr/share/go-1.15/." "$work/$name"
    done
}

switch_central() {
    local file=$work/mcentral/src/runtime/mheap.go
    sed -i 's/\(go115NewMCentralImpl = \)true/\1false/' "$file"
    grep -q 'go115NewMCentralImpl = false' "$file" || refuse "this Go has no switch for its central"
    # Without the compiled packages, no build can pick up the released runtime.
    rm -rf "$work"/{spanset,mcentral}/pkg/linux_*
}

command -v apt-get >/dev/null && command -v dpkg-deb >/dev/null || refuse "it needs Debian's apt-get and dpkg-deb"
if [[ -x $target/spanset/bin/go && -x $target/mcentral/bin/go ]]; then
    echo "Go 1.15 is in $target already" >&2
    exit 0
fi
[[ ! -e $target/spanset && ! -e $target/mcentral ]] || refuse "$target has a part of the builds; remove it first"
mkdir -p "$target"
work=$(mktemp -d "$target/work.XXXXXX")
trap 'rm -rf "$work"' EXIT
download
unpack
switch_central
mv "$work/spanset" "$work/mcentral" "$target"
if (($# == 0)); then
    echo "Go 1.15 is in $target. Use it as -a go-spanset -a go-mcentral" >&2
else
    echo "Use it as -a go,root=$target/spanset -a go,root=$target/mcentral" >&2
fi
