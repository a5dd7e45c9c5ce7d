#!/usr/bin/env bash
# Builds and runs all tests, installing what is missing.
#
#   tests/run.sh [release|asan|tsan] [pytest's arguments]
set -euo pipefail
cd "$(dirname "$0")/.."
preset=${1:-release}
# shellcheck source=deploy/system.sh
source deploy/system.sh
if [[ $deps == conda ]]; then
  (($# == 0)) || { echo "The sanitizers and the system tests need Debian's packages." >&2 && exit 2; }
  tests/unit.sh
  echo "The unit tests passed. The system tests need Debian's packages, and were not run." >&2
  exit
fi

tests/prepare.sh "$preset"
export TSAN_OPTIONS="halt_on_error=1 suppressions=$PWD/tests/support/tsan.supp"
export LSAN_OPTIONS="print_suppressions=0 suppressions=$PWD/tests/support/lsan.supp"
# The matrix products are very slow under a sanitizer.
[[ $preset == release ]] || export LOWRANK_TEST_PATIENCE=1800
if [[ $preset == tsan ]]; then
  # ThreadSanitizer must accept accesses that an absl::Mutex guards, and report one that it does not.
  cmake --build build/tsan --target mutex_probe
  build/tsan/bin/mutex_probe
  grep -q 'ThreadSanitizer: data race' <(build/tsan/bin/mutex_probe unguarded 2>&1)
fi
for folder in common server worker client; do
  # The remaining tests go through gRPC, whose locks ThreadSanitizer cannot see.
  if [[ $preset == tsan && $folder == client ]]; then exit 0; fi
  OPENBLAS_NUM_THREADS=1 "build/$preset/tests/${folder}_test" --gtest_brief=1
done

# The system tests run the installed programs, which tests the installation too.
prefix=$PWD/build/$preset/installed
cmake --install "build/$preset" --prefix "$prefix" >/dev/null
LOWRANK_TEST_BUILD=$PWD/build/$preset LOWRANK_TEST_BIN=$prefix/bin \
  build/venv/bin/pytest --quiet --numprocesses "$(nproc)" "${@:2}"
