#!/bin/sh
# Usage: require.sh [--optional] PROGRAM PACKAGE
# Installs PACKAGE if PROGRAM is missing and that needs no password; else prints the command.
status=1
[ "$1" = --optional ] && status=0 && shift
command -v "$1" >/dev/null && exit 0
sh "$(dirname "$0")/apt-install.sh" "$2" || exit $status
