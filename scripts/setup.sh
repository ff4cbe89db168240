# Packages and builds, for ./run. It uses what the machine has, and never calls sudo.
source "$(dirname "${BASH_SOURCE[0]}")/packages.sh"
source "$(dirname "${BASH_SOURCE[0]}")/unpack.sh"
use_private_packages

# Sets `missing`.
find_missing() {
    local package
    missing=()
    for package in "$@"; do
        has_package "$package" || missing+=("$package")
    done
}

install_as_root() {
    echo "Installing $*" >&2
    # One unreachable source need not stop the installation from the others.
    apt-get update -qq >&2 || true
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

install_as_user() {
    local package movable=()
    for package in "$@"; do
        [[ $(package_field "$package" 4) != yes ]] || movable+=("$package")
    done
    ((${#movable[@]} == 0)) || unpack_packages "${movable[@]}"
}

name_packages() {
    local package name fedora=() spack=()
    for package in "$@"; do
        name=$(package_field "$package" 2) && [[ $name != - ]] && fedora+=("$name")
        name=$(package_field "$package" 3) && [[ $name != - ]] && spack+=("$name")
    done
    echo "  Debian, Ubuntu:  apt-get install $*"
    ((${#fedora[@]} == 0)) || echo "  Fedora, RHEL:    dnf install ${fedora[*]}    (RHEL has some in EPEL and CRB)"
    ((${#spack[@]} == 0)) || echo "  Spack:           spack install ${spack[*]} && spack load ${spack[*]}"
    [[ " $* " != *" libck-dev "* ]] ||
        echo "  Concurrency Kit can also be built from its source, with its ck.pc on PKG_CONFIG_PATH."
    [[ " $* " != *" libcsv-dev "* ]] ||
        echo "  libcsv can also be built from its source, with its prefix on CMAKE_PREFIX_PATH."
    [[ " $* " != *" cmake "* ]] || echo "  CMake must be version 3.21 or later."
}

# Gets what it can, and leaves the rest in `missing`.
provide() {
    find_missing "$@"
    ((${#missing[@]} > 0)) && has_program apt-get || return 0
    # Without pkg-config no library can be seen, so it comes first.
    if [[ " ${missing[*]} " == *" pkg-config "* ]] && (($# > 1)); then
        provide pkg-config
        find_missing "$@"
        ((${#missing[@]} > 0)) || return 0
    fi
    if ((EUID == 0)); then
        install_as_root "${missing[@]}" || true
    else
        install_as_user "${missing[@]}" || true
    fi
    find_missing "$@"
}

need() {
    provide "$@"
    ((${#missing[@]} > 0)) || return 0
    { echo "spanlab needs packages that this machine lacks:" && name_packages "${missing[@]}"; } >&2
    exit 1
}

# For what spanlab can do without. False if any is missing. CI's pinned run must have them all.
want() {
    [[ -z ${SPANLAB_PINNED:-} ]] || need "$@"
    provide "$@"
    ((${#missing[@]} > 0)) || return 0
    { echo "Going on without these optional packages:" && name_packages "${missing[@]}"; } >&2
    return 1
}

# nproc would obey OpenMP's variables. The cap spares a shared login node.
job_count() {
    local cpus
    cpus=$(env -u OMP_NUM_THREADS -u OMP_THREAD_LIMIT nproc)
    echo $((cpus > 16 ? 16 : cpus))
}

build_directory() {
    [[ $1 == default ]] && echo build || echo "build-$1"
}

# build PRESET [CMAKE OPTION]...
build() {
    local directory log peers=
    directory=$(build_directory "$1")
    [[ ! -d $private_libraries ]] || peers=$private_libraries
    echo "Building in $directory/" >&2
    if ! log=$(cmake --preset "$@" "-DSPANLAB_PEER_DIRS=$peers" 2>&1 &&
        cmake --build "$directory" -j "$(job_count)" 2>&1); then
        echo "$log" >&2
        exit 1
    fi
    grep 'is left out' <<<"$log" >&2 || true
}
