#!/bin/sh
# Makes a new Python environment. On Debian and Ubuntu, it first installs Python and its venv module if they are missing.
set -eu

python=${1:?usage: python-venv.sh PYTHON FOLDER}
folder=${2:?usage: python-venv.sh PYTHON FOLDER}

if ! "$python" -c 'import ensurepip' 2>/dev/null && command -v apt-get >/dev/null; then
    sh "$(dirname "$0")/apt-install.sh" python3-venv
fi
if ! "$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
    echo "error: the Python package needs Python 3.11 or later, with its venv module; name one with PYTHON=" >&2
    exit 1
fi
"$python" -m venv --clear "$folder"
