#!/usr/bin/env bash
# Builds and runs the unit tests alone. Unlike the system tests, they need none of Debian's packages.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=deploy/system.sh
source deploy/system.sh

programs=({common,server,worker,client}_test)
deploy/install-deps.sh build unit
"${with_deps[@]}" cmake --preset release -DLOWRANK_TESTS=ON --log-level=WARNING >/dev/null
"${with_deps[@]}" cmake --build --preset release --target "${programs[@]}" --parallel "$(nproc)"
for program in "${programs[@]}"; do
  OPENBLAS_NUM_THREADS=1 "build/release/tests/$program" --gtest_brief=1
done
