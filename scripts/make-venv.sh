#!/bin/sh
# Usage: make-venv.sh PYTHON FOLDER
# Debian ships Python without venv's pip and without the shared library that cocotb loads.
set -e
install="sh $(dirname "$0")/apt-install.sh"
"$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
    echo "neurocore needs Python 3.11 or later. Name one: make PYTHON=python3.11" >&2
    exit 1
}
version=$("$1" -c 'import sysconfig; print(sysconfig.get_python_version())')
"$1" -c 'import ensurepip' 2>/dev/null || $install "python$version-venv"
[ -x "$2/bin/pip" ] || "$1" -m venv "$2"
"$2/bin/python" -m pip install --quiet --disable-pip-version-check -c constraints.txt find_libpython
"$2/bin/find_libpython" >/dev/null 2>&1 || $install "libpython$version"
