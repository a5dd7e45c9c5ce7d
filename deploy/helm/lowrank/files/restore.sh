#!/bin/sh
# Copies the backup $1 into the state directory $2, unless that has a registry.
set -eu
if [ -e "$2/registry.db" ]; then
  echo "The server's volume is not empty, so nothing was restored."
  exit 0
fi
if [ ! -f "$1/registry.db" ]; then
  echo "There is no backup $1. Set server.restoreFrom to one of these:"
  ls "$(dirname "$1")"
  exit 1
fi
# The registry comes last, so that a copy that is cut short starts again.
cp -r "$1/models" "$2"
cp "$1/registry.db" "$2/registry.db.part"
sync --file-system "$2"
mv "$2/registry.db.part" "$2/registry.db"
echo "Restored $1."
