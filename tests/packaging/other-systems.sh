#!/usr/bin/env bash
# The part of run.sh that builds on another SYSTEM, in a root that it makes in DIR.
#
#   tests/packaging/other-systems.sh SYSTEM DIR
# shellcheck disable=SC2016
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=tests/packaging/fresh-root.sh
source "$root/tests/packaging/fresh-root.sh"

quick_start='deploy/quickstart.sh | grep -E "^components +187$"'

case $1 in
  debian12)
    make_root bookworm "$2"
    install "$(command -v micromamba)" "$fresh_root/usr/local/bin"
    in_root "$quick_start; tests/run.sh"
    ;;
  debian13)
    make_root trixie "$2"
    in_root "$quick_start; tests/unit.sh"
    ;;
  conda)
    make_root bookworm "$2" # The programs need a C library as new as the root's, and must run here.
    chmod a+x "$2"          # One test runs them as another user, who must reach their libraries.
    echo ID=another >"$fresh_root/usr/lib/os-release"
    in_root '[[ $(deploy/quickstart.sh 2>&1) == *"That takes micromamba"* ]]'
    install "$(command -v micromamba)" "$fresh_root/usr/local/bin"
    in_root "$quick_start; tests/run.sh"
    # This machine has what the system tests need beside the programs.
    "$root/tests/prepare.sh" release
    cd "$root"
    export LOWRANK_TEST_BUILD=$fresh_source/build/release LOWRANK_TEST_BIN=$2/installed/bin
    with_conda=(micromamba run --prefix "$fresh_source/build/conda")
    "${with_conda[@]}" cmake --build "$LOWRANK_TEST_BUILD" --target all tests --parallel "$(nproc)"
    "${with_conda[@]}" cmake --install "$LOWRANK_TEST_BUILD" --prefix "$2/installed" >/dev/null
    example=(cmake -S examples/cpp -B "$2/example" -DCMAKE_PREFIX_PATH="$2/installed")
    [[ $("${example[@]}" 2>&1) == *"built with conda-forge's compiler"* ]]
    "${with_conda[@]}" "${example[@]}" --fresh >/dev/null
    "${with_conda[@]}" cmake --build "$2/example" >/dev/null
    "${with_conda[@]}" build/venv/bin/pytest --quiet --numprocesses "$(nproc)"
    ;;
  aarch64)
    make_root bookworm "$2"
    in_root 'deploy/install-deps.sh arm
      cmake --preset release --toolchain "$PWD/tests/packaging/aarch64.cmake" --log-level=WARNING \
        -DLOWRANK_TESTS=ON -DLOWRANK_WERROR=ON -DLOWRANK_ARROW=OFF -DLOWRANK_HDF5=OFF
      cmake --build --preset release --target common_test --parallel "$(nproc)"
      export OPENBLAS_NUM_THREADS=1 GTEST_TOTAL_SHARDS=16
      unset OPENBLAS_CORETYPE
      seq 0 15 | xargs -P "$(nproc)" -I {} env GTEST_SHARD_INDEX={} \
        qemu-aarch64 -cpu neoverse-n1 build/release/tests/common_test --gtest_brief=1'
    ;;
esac
