#!/bin/sh
# Backs the server up into a new directory of $1 that is named after the time, and keeps the newest $2.
set -eu
cd "$1"
# An evicted pod leaves its unfinished copy.
find . -maxdepth 1 -name '.lowrank-*' -mmin +720 -exec rm -r {} +
lowrank backup "$(date --utc +%Y%m%dT%H%M%SZ)"
printf '%s\n' [0-9]*T*Z | head --lines "-$2" | xargs --no-run-if-empty rm -r
