#!/bin/sh
# Runs lowrank with the arguments after the first two, and then prunes the model $1 to $2 versions.
set -eu
model=$1 keep=$2
shift 2
# A shell runs a trap only while it waits, and as process 1 it would otherwise ignore the signal.
trap 'exit 143' TERM
lowrank "$@" &
wait $!
exec lowrank models prune "$model" --keep "$keep"
