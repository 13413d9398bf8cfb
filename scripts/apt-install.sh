#!/bin/sh
# Installs packages on Debian or Ubuntu, through sudo if need be.
set -eu

as_root=
if [ "$(id -u)" -ne 0 ]; then
    command -v sudo >/dev/null || { echo "error: as root, run: apt-get install $*" >&2; exit 1; }
    as_root=sudo
fi
echo "Installing what the build needs: $*" >&2
# One unreachable source fails the update, though the others may have all that is needed.
$as_root apt-get update -qq >&2 || true
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >&2
