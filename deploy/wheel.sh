#!/usr/bin/env bash
# Builds the binary wheel for this Python into build/wheels, with the libraries that it needs.
#
#   [PYTHON=python3.12] deploy/wheel.sh
set -euo pipefail
cd "$(dirname "$0")/.."

deploy/install-deps.sh build wheel
tools=$PWD/build/wheel-tools
"${PYTHON:-python3}" -m venv --clear "$tools"
grep -E '^(auditwheel|grpcio-tools|nanobind|patchelf|scikit-build-core)=' tests/requirements.txt |
  xargs "$tools/bin/pip" install --quiet --disable-pip-version-check wheel

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export PATH=$tools/bin:$PATH CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}
# CMake's own default, and not Python's, so that ccache has the objects of build/release.
export CXX=${CXX:-c++}
echo "Building" >&2
pip wheel --quiet --disable-pip-version-check --no-build-isolation --no-deps \
  --config-settings build-dir=build/wheel --wheel-dir "$scratch/plain" .
auditwheel repair --wheel-dir "$scratch/repaired" "$scratch"/plain/*.whl 2>"$scratch/log" ||
  { cat "$scratch/log" >&2 && exit 1; }
wheel unpack --dest "$scratch/unpacked" "$scratch"/repaired/*.whl >/dev/null
python deploy/wheel_notices.py "$scratch"/unpacked/*
mkdir -p build/wheels
wheel pack --dest-dir build/wheels "$scratch"/unpacked/* >/dev/null
ls build/wheels/*.whl
