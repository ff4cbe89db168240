# What spanlab needs, by Debian's names: how to tell that a machine has it, and its other names.

build_packages=(gcc libc6-dev make cmake pkg-config libck-dev liburcu-dev libhwloc-dev
    libjansson-dev libgsl-dev libzstd-dev libdw-dev libcapstone-dev libglib2.0-dev libicu-dev libcsv-dev)
report_packages=(gnuplot-nox)
peer_packages=(libjemalloc-dev libtcmalloc-minimal4 libmimalloc-dev)
collector_packages=(golang-go libgc-dev)
test_packages=(g++ ninja-build libcmocka-dev python3 binutils)
# Without one of these, the tests that use it are skipped.
tool_packages=(valgrind git sqlite3 dpkg-dev file chromium fonts-dejavu-core relacy-dev
    faketime redis-server redis-tools libdevel-nytprof-perl texlive-latex-base texlive-latex-recommended poppler-utils)
application_packages=(redis-server redis-tools rocksdb-tools cvc5 clang lld perl lua5.4)
fuzz_packages=(clang libclang-rt-dev)
lint_packages=(clang-format-14 clang-tidy-14)

# A probe and its argument; the names in Fedora and RHEL, and in Spack; and whether it still works
# when it is unpacked outside /usr.
declare -A package_table=(
    [gcc]="compiler - gcc gcc no"
    [libc6-dev]="compiler - glibc-devel - no"
    [make]="program make make gmake yes"
    [cmake]="cmake - cmake cmake yes"
    [pkg-config]="program pkg-config pkgconf-pkg-config pkgconf yes"
    [libck-dev]="module ck ck-devel - yes"
    [liburcu-dev]="module liburcu-bp userspace-rcu-devel userspace-rcu yes"
    [libhwloc-dev]="module hwloc hwloc-devel hwloc yes"
    [libjansson-dev]="module jansson jansson-devel jansson yes"
    [libgsl-dev]="module gsl gsl-devel gsl yes"
    [libzstd-dev]="module libzstd libzstd-devel zstd yes"
    [libdw-dev]="module libdw elfutils-devel elfutils yes"
    [libcapstone-dev]="module capstone capstone-devel capstone yes"
    [libglib2.0-dev]="module glib-2.0 glib2-devel glib yes"
    [libicu-dev]="module icu-uc libicu-devel icu4c yes"
    [libcsv-dev]="header csv.h libcsv-devel - yes"
    [gnuplot-nox]="program gnuplot gnuplot gnuplot yes"
    [libjemalloc-dev]="library libjemalloc.so.2 jemalloc jemalloc yes"
    [libtcmalloc-minimal4]="library libtcmalloc_minimal.so.4 gperftools-libs gperftools yes"
    [libmimalloc-dev]="library libmimalloc.so.3:libmimalloc.so.2 mimalloc mimalloc yes"
    [golang-go]="program go golang go no"
    [libgc-dev]="library libgc.so.1 gc bdw-gc yes"
    [g++]="program ${CXX:-c++} gcc-c++ gcc no"
    [ninja-build]="program ninja ninja-build ninja yes"
    [libcmocka-dev]="module cmocka libcmocka-devel cmocka yes"
    [python3]="program python3 python3 python no"
    [binutils]="program objdump binutils binutils no"
    [valgrind]="program valgrind valgrind valgrind no"
    [git]="program git git git no"
    [sqlite3]="program sqlite3 sqlite sqlite yes"
    [dpkg-dev]="program dpkg-shlibdeps dpkg-dev dpkg no"
    [file]="program file file file no"
    [chromium]="program chromium chromium - no"
    [poppler-utils]="program pdftotext poppler-utils poppler no"
    [redis-server]="program redis-server redis redis yes"
    [redis-tools]="program redis-benchmark redis redis yes"
    [rocksdb-tools]="program db_bench rocksdb-tools rocksdb yes"
    [cvc5]="program cvc5 cvc5 cvc5 yes"
    [lld]="program ld.lld lld llvm yes"
    [perl]="perl threads perl-threads perl yes"
    [lua5.4]="program lua5.4 lua lua yes"
    [faketime]="program faketime libfaketime - no"
    [clang]="program clang clang llvm yes"
    [libclang-rt-dev]="fuzzer - compiler-rt llvm no"
    [clang-format-14]="program clang-format-14 - - no"
    [clang-tidy-14]="program clang-tidy-14 - - no"
)

has_program() {
    command -v "${1%% *}" >/dev/null
}

has_compiler() {
    ${CC:-cc} -include stdio.h -fsyntax-only -x c /dev/null 2>/dev/null
}

has_cmake() {
    has_program cmake && [[ $(cmake --version) =~ version\ ([0-9]+)\.([0-9]+) ]] &&
        ((BASH_REMATCH[1] * 100 + BASH_REMATCH[2] >= 321))
}

# CMake's search has the prefixes that Spack and modules put in CMAKE_PREFIX_PATH.
has_module() {
    local prefix prefixes path=${PKG_CONFIG_PATH:-}
    IFS=: read -ra prefixes <<<"${CMAKE_PREFIX_PATH:-}"
    for prefix in "${prefixes[@]}"; do
        path+=:$prefix/lib/pkgconfig:$prefix/lib64/pkgconfig:$prefix/share/pkgconfig
    done
    PKG_CONFIG_PATH=$path pkg-config --exists "$1" 2>/dev/null
}

# For a library with no module: where the compiler looks, and where CMake does.
has_header() {
    local prefixes=${CMAKE_PREFIX_PATH:+$CMAKE_PREFIX_PATH:}
    CPATH=${prefixes//://include:}${CMAKE_INCLUDE_PATH:-}:${CPATH:-} \
        ${CC:-cc} -include "$1" -fsyntax-only -x c /dev/null 2>/dev/null
}

# The loader lists what it would preload, and runs nothing.
has_library() {
    [[ $(LD_LIBRARY_PATH=${LD_LIBRARY_PATH:+$LD_LIBRARY_PATH:}$private_libraries LD_TRACE_LOADED_OBJECTS=1 \
        LD_PRELOAD=$1 "$BASH" 2>/dev/null) == *${1%%.so*}.so.*" => /"* ]]
}

has_perl() {
    perl "-M$1" -e '' 2>/dev/null
}

has_fuzzer() {
    clang -fsanitize=fuzzer -x c - -o /dev/null <<<'int LLVMFuzzerTestOneInput(void) { return 0; }' 2>/dev/null
}

has_package() {
    local probe argument
    read -r probe argument _ <<<"${package_table[$1]:-}"
    if [[ -n $probe ]]; then
        "has_$probe" "$argument"
    else
        [[ $(dpkg-query -W -f '${db:Status-Abbrev}' "$1" 2>/dev/null) == ii* ]]
    fi
}

# package_field PACKAGE N: the Nth word of its row, from 0, or "-".
package_field() {
    local fields
    read -ra fields <<<"${package_table[$1]:-}"
    echo "${fields[$2]:--}"
}
