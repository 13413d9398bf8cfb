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

as_root=
if [ "$(id -u)" -ne 0 ]; then
    has sudo || { echo "error: as root, run: apt-get install $*" >&2; exit 1; }
    as_root=sudo
fi
echo "Installing what HiGHS needs to build: $*" >&2
# One unreachable source fails the update, though the others may have all that is needed.
$as_root apt-get update -qq >&2 || true
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >&2
