#!/usr/bin/env bash
# `spanlab build-peer`: build-peer.sh SPANLAB-CC PEERS OUTPUT FOLDER [OPTION]...
# It builds a peer twice by its own build files, in a copy of the folder. An empty OUTPUT is PEERS/NAME.
set -euo pipefail
spanlab_cc=$1 peers=$2 output=$3 folder=$4
options=("${@:5}")

refuse() {
    echo "spanlab: $1" >&2
    exit "${2:-2}"
}

[[ -d $folder ]] || refuse "cannot find the folder '$folder'"
folder=$(realpath -- "$folder")
if [[ -f $folder/include/mimalloc.h ]]; then
    name=mimalloc tools=(cmake) target=mimalloc
    options=(-DMI_BUILD_TESTS=OFF "${options[@]}")
elif [[ -d $folder/src/snmalloc ]]; then
    name=snmalloc tools=(cmake) target=snmallocshim
    options=(-DSNMALLOC_BUILD_TESTING=OFF "${options[@]}")
elif [[ -f $folder/rpmalloc/rpmalloc.c ]]; then
    name=rpmalloc tools=(python3 ninja)
else
    refuse "'$folder' is not the source of mimalloc, snmalloc or rpmalloc; build any other malloc with CC=spanlab-cc"
fi
for tool in "${tools[@]}"; do
    command -v "$tool" >/dev/null || refuse "$name needs $tool, which is not installed"
done
output=${output:-$peers/$name}
for file in "$output/lib$name"{,-virtual}.so; do
    [[ ! -e $file ]] || grep -qs "^$name " "$output/spanlab-recipe.txt" || refuse "$file exists, and is no build of ours; choose another -o"
done
[[ ! -e $output/spanlab-recipe.txt ]] || grep -qs "^$name " "$output/spanlab-recipe.txt" || refuse "$output has another peer; choose another -o"
cc=${CC:-cc} cxx=${CXX:-c++}

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
trap 'exit 130' INT TERM

# The recipe gets the very text that is run.
if [[ $name == rpmalloc ]]; then
    flags=$(printf '%q' "-g ${options[*]}")
    commands="CFLAGS=$flags python3 configure.py --toolchain gcc -c release"
    commands+=" && ninja \$(ninja -t targets all | grep -o '^bin/.*/librpmalloc\\(wrap\\)*\\.so')"
    product='*/bin/*/librpmalloc*.so'
else
    commands="cmake -S . -B out -DCMAKE_BUILD_TYPE=Release -DCMAKE_C_FLAGS=-g -DCMAKE_CXX_FLAGS=-g$(printf ' %q' "${options[@]}")"
    commands+=" && cmake --build out --target $target --parallel \$(nproc)"
    product="*/out/lib$target*.so*"
fi

# build SUFFIX CC CXX
build() {
    local copy=$scratch/$name$1 library
    echo "Building $name with ${2##*/}" >&2
    mkdir "$copy"
    tar -C "$folder" --exclude=./.git --exclude=./out --exclude=./bin -c . | tar -C "$copy" -x
    if ! (cd "$copy" && SPANLAB_CC=$cc SPANLAB_CXX=$cxx CC=$2 CXX=$3 bash -c "$commands") >"$scratch/log" 2>&1; then
        tail -n 40 "$scratch/log" >&2
        refuse "the build of $name failed" 1
    fi
    library=$(find "$copy" -type f -path "$product" | LC_ALL=C sort | tail -n 1)
    [[ -n $library ]] || refuse "the build of $name made no shared library" 1
    mv "$library" "$scratch/lib$name$1.so"
}

build "" "$cc" "$cxx"
# Build systems split a compiler's path at spaces.
PATH=${spanlab_cc%/*}:$PATH build -virtual spanlab-cc spanlab-c++

version=unknown
[[ ! -e $folder/.git ]] || version=$(git -C "$folder" describe --tags --always --dirty 2>/dev/null) || version=unknown
checksum=$(cd "$folder" && find . -name .git -prune -o -type f -print0 | LC_ALL=C sort -z | xargs -0 sha256sum | sha256sum)
cat >"$scratch/spanlab-recipe.txt" <<TEXT
$name $version, from sources with the checksum ${checksum:0:16}
$($cc --version | sed -n 1p)
$commands
TEXT

mkdir -p -- "$output"
mv -f -- "$scratch/lib$name.so" "$scratch/lib$name-virtual.so" "$scratch/spanlab-recipe.txt" "$output"
cat -- "$output/spanlab-recipe.txt"
if [[ $output == "$peers/$name" ]]; then
    echo "spanlab: -a $name now means this build, on real and on virtual cores; to undo that, remove $output" >&2
else
    echo "spanlab: give -a lib:$output/lib$name.so, or on virtual cores lib:$output/lib$name-virtual.so" >&2
fi
