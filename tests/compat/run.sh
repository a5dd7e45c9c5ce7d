#!/usr/bin/env bash
# Runs the release's system tests, Python package and C++ example against this checkout's programs
# and installed headers. LOWRANK_TEST_BUILD names a finished build to use instead of build/release.
#
#   tests/compat/run.sh [pytest's arguments]
set -euo pipefail
release=8f1f734
root=$(cd "$(dirname "$0")/../.." && pwd)
build=$(realpath --canonicalize-missing "${LOWRANK_TEST_BUILD:-$root/build/release}")
cd "$root"

if ! git cat-file -e "$release^{commit}" 2>/dev/null; then
  echo "$0: the release, commit $release, is not in this clone." \
    "If the clone is shallow, run: git fetch --unshallow" >&2
  exit 1
fi
[[ -n ${LOWRANK_TEST_BUILD:-} ]] || tests/prepare.sh release

# The tests find the README, manifests, examples and fixtures from their own path, so in a whole
# copy of the release they read the released ones.
copy=$root/build/compat
rm -rf "$copy"
mkdir -p "$copy/build"
git archive "$release" | tar -x -C "$copy"
cp tests/compat/outdated.toml "$copy"
cp tests/compat/plugin.py "$copy/conftest.py"
cp -r tests/compat/headers tests/compat/test_installed_cpp.py "$copy/tests/system"
cmake --install "$build" --prefix "$copy/build/installed" >/dev/null

# This environment links to every package of build/venv except lowrank. PYTHONPATH would not do,
# since it would also override the environments that some of the tests make.
venv=$copy/build/venv
build/venv/bin/python -m venv --without-pip "$venv"
packages=$(build/venv/bin/python -c 'import pip, pathlib; print(pathlib.Path(pip.__file__).parents[1])')
links=("$venv"/lib/python*/site-packages)
find "$packages" -mindepth 1 -maxdepth 1 ! -name '*lowrank*' \
  -exec ln -s -t "${links[0]}" {} +
ln -s "$root"/build/venv/bin/{kubernetes-validate,kustomize,promtool} "$venv/bin"
ln -s "$root/build/sagemaker" "$copy/build"
"$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-build-isolation \
  --no-deps --no-index --editable "$copy/client/python"

cd "$copy"
LOWRANK_TEST_BUILD=$build LOWRANK_TEST_BIN=$copy/build/installed/bin \
  ORT_DISABLE_TELEMETRY=1 "$venv/bin/python" -m pytest --quiet --numprocesses "$(nproc)" "$@"
