#!/bin/sh
# Installs Debian packages if that needs no password; else prints the command, and fails.
as_root=
[ "$(id -u)" = 0 ] || as_root="sudo -n"
if command -v apt-get >/dev/null && $as_root true 2>/dev/null; then
    echo "Installing $*"
    $as_root apt-get update -qq
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y "$@" >/dev/null && exit 0
fi
echo "Missing: $*. On Debian or Ubuntu: sudo apt-get install $*" >&2
exit 1
