# Debian's packages without root: downloaded by apt, and unpacked into a folder of the user's.

multiarch=$(uname -m)-linux-gnu
release=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release 2>/dev/null || true)
# An installed spanlab loads its libraries from here, so it is not a cache.
private=${SPANLAB_PACKAGES:-${XDG_DATA_HOME:-${HOME:-$PWD/build}/.local/share}/spanlab/$release-$multiarch}
[[ $private == /* ]] || private=$PWD/$private
private_libraries=$private/root/usr/lib/$multiarch

use_private_packages() {
    [[ ! -f $private/env.sh ]] || source "$private/env.sh"
}

# apt runs on lists and a cache of its own. It reads the system's state, and so leaves out what is there.
download_packages() {
    mkdir -p "$private"/apt/{lists/partial,archives/partial} || return
    local apt=(apt-get -qq -o "Dir::State::Lists=$private/apt/lists" -o "Dir::Cache=$private/apt"
        -o Debug::NoLocking=1 -o Acquire::Languages=none -o "APT::Sandbox::User=$(id -un)")
    # One unreachable source need not stop the download from the others.
    "${apt[@]}" update 2>/dev/null || true
    "${apt[@]}" install -y --download-only --no-install-recommends "$@"
}

# A package's link may lead to a file of its own, or to one that the system has.
repair_links() {
    local link target
    while IFS= read -r -d '' link; do
        target=$(realpath -m -s "$(cd "$(dirname "$link")" && realpath -m -s "$(readlink "$link")")")
        target=${target#"$private/root"}
        if [[ -e $private/root$target ]]; then
            ln -sfn "$private/root$target" "$link"
        elif [[ -e $target ]]; then
            ln -sfn "$target" "$link"
        fi
    done < <(find "$private/root/usr/"{lib,bin} -type l \( -xtype l -o -lname '/*' \) -print0 2>/dev/null)
}

relocate_modules() {
    local module
    mkdir -p "$private/pkgconfig"
    while IFS= read -r -d '' module; do
        sed -E "s,(=|-[IL])/usr(/|$),\1$private/root/usr\2,g; s,^Cflags:.*,& -I$private/root/usr/include/$multiarch," \
            "$module" >"$private/pkgconfig/${module##*/}"
    done < <(find "$private/root" -name '*.pc' -print0)
    mkdir -p "$private/root/usr/include/$multiarch"
}

# Only these programs get the private libraries. gnuplot's own name comes from an alternative.
wrap_programs() {
    local name program
    mkdir -p "$private/bin"
    for name in make ninja cmake ctest cpack pkg-config gnuplot sqlite3 redis-{server,cli,benchmark} db_bench cvc5 clang ld.lld lua5.4; do
        program=$private/root/usr/bin/${name/gnuplot/gnuplot-nox}
        [[ -x $program ]] || continue
        printf '#!/bin/sh\nLD_LIBRARY_PATH=${LD_LIBRARY_PATH:+$LD_LIBRARY_PATH:}%s exec %s "$@"\n' \
            "$private_libraries:$private/root/lib/$multiarch:$private/root/usr/lib" "$program" >"$private/bin/$name"
        chmod +x "$private/bin/$name"
    done
}

unpack_packages() {
    local package
    if [[ $private == *[^[:alnum:]/._+@-]* ]]; then
        echo "Packages cannot be unpacked into '$private'. Set SPANLAB_PACKAGES to a path of letters, digits and /._-" >&2
        return 1
    fi
    echo "Unpacking $* into $private, which needs no root" >&2
    download_packages "$@" >/dev/null || return
    for package in "$private"/apt/archives/*.deb; do
        [[ ! -f $package ]] || { dpkg-deb --extract "$package" "$private/root" && rm "$package"; } || return
    done
    mkdir -p "$private_libraries"
    # Libraries that Debian keeps in /lib join the others, so that one folder serves.
    [[ ! -d $private/root/lib/$multiarch ]] || cp -an "$private/root/lib/$multiarch/." "$private_libraries"
    repair_links
    relocate_modules
    wrap_programs
    printf 'export PATH=%s:$PATH PKG_CONFIG_PATH=${PKG_CONFIG_PATH:+$PKG_CONFIG_PATH:}%s\n' \
        "$private/bin" "$private/pkgconfig" >"$private/env.sh"
    printf 'export %s=${%s:+$%s:}%s\n' CMAKE_INCLUDE_PATH{,,} "$private/root/usr/include" \
        CMAKE_LIBRARY_PATH{,,} "$private_libraries" >>"$private/env.sh"
    # Every Debian has perl itself, but not its modules.
    for package in "$private_libraries"/perl/5.*.* "$private"/root/usr/share/perl/5.*.*; do
        [[ ! -d $package ]] || echo "export PERL5LIB=\${PERL5LIB:+\$PERL5LIB:}$package" >>"$private/env.sh"
    done
    use_private_packages
    hash -r
    echo "To use them without ./run: source $private/env.sh" >&2
}
