#!/bin/sh
# Makes sure of what HiGHS needs to build: installs it on Debian and Ubuntu, and names what is missing elsewhere.
set -eu

has() { command -v "$1" >/dev/null 2>&1; }

has_libclang() {
    for file in "${LIBCLANG_PATH:-/nowhere}" /usr/lib/llvm-*/lib/libclang*.so* /usr/lib/llvm*/lib*/libclang.so* \
        /usr/lib*/libclang.so* /usr/lib/*/libclang-[0-9]*.so* /usr/local/lib/libclang.* \
        /Library/Developer/CommandLineTools/usr/lib/libclang.dylib \
        /Applications/Xcode.app/Contents/Developer/Toolchains/*/usr/lib/libclang.dylib; do
        case $file in *libclang-cpp*) continue ;; esac
        [ -e "$file" ] && return 0
    done
    return 1
}

if ! has cargo; then
    echo "error: cargo is missing; install Rust 1.95 or later from https://rustup.rs" >&2
    exit 1
fi

set --
has cmake || set -- "$@" cmake
has c++ || set -- "$@" g++
has_libclang || set -- "$@" libclang-dev
[ $# -eq 0 ] && exit 0

if ! has apt-get; then
    echo "error: HiGHS cannot be built without: $* (Debian's names)." >&2
    echo "Install them with your package manager. If libclang is in an unusual place, set LIBCLANG_PATH." >&2
    exit 1
fi

sh "$(dirname "$0")/apt-install.sh" "$@"
