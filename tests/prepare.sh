#!/usr/bin/env bash
# Installs what the tests need, builds them, and makes the Python environment build/venv.
#
#   tests/prepare.sh PRESET
set -euo pipefail
cd "$(dirname "$0")/.."

deploy/install-deps.sh build package test
make_environment() {
  cmp --silent "$2" "$1/requirements.txt" && return
  python3 -m venv "$1"
  "$1/bin/pip" install --quiet --requirement "$2"
  cp "$2" "$1/requirements.txt"
}
make_environment build/venv tests/requirements.txt
make_environment build/sagemaker tests/requirements-sagemaker.txt
# The Python package's sources are used in place. Installing generates its modules from the protos.
build/venv/bin/pip install --quiet --disable-pip-version-check --no-build-isolation --no-deps \
  --editable client/python
# Debian 12 has promtool only in Prometheus's package, and installing that would start a server.
if [[ ! -x build/venv/bin/promtool ]]; then
  if command -v promtool >/dev/null; then
    cp "$(command -v promtool)" build/venv/bin/
  else
    (cd build/venv && apt-get download -qq prometheus &&
      dpkg-deb --fsys-tarfile prometheus_*.deb | tar -x --strip-components=2 ./usr/bin/promtool &&
      rm prometheus_*.deb)
  fi
fi
# Debian 12 lacks Helm, Kustomize and an S3 server. The arguments are a program and its package.
from_conda() {
  [[ -x build/venv/bin/$1 ]] && return
  if command -v "$1" >/dev/null; then
    cp "$(command -v "$1")" build/venv/bin/
  elif command -v micromamba >/dev/null; then
    micromamba create --yes --quiet --prefix "$PWD/build/conda-$1" --channel conda-forge "$2"
    cp "build/conda-$1/bin/$1" build/venv/bin/
  else
    echo "The tests that need $1 will fail: put it or micromamba on the PATH." >&2
  fi
}
from_conda kustomize kustomize=5.8.1
from_conda helm kubernetes-helm=4.2.0
from_conda weed seaweedfs=4.18
# The embeddings guide runs a pretrained model.
HF_HUB_DISABLE_TELEMETRY=1 build/venv/bin/python -c '
import huggingface_hub as hub
for file in "tokenizer.json", "onnx/model.onnx":
    name = "Xenova/all-MiniLM-L6-v2", file
    hub.try_to_load_from_cache(*name) or hub.hf_hub_download(*name)
' || echo "The test of the embeddings guide will fail, for lack of its model." >&2
# Python cannot load a module that was built with a sanitizer, so the tests always use the release's.
echo "$PWD/build/release/python" >"$(echo build/venv/lib/python*/site-packages)/lowrank_native.pth"
configure() { cmake --preset "$@" -DLOWRANK_TESTS=ON -DLOWRANK_WERROR=ON --log-level=WARNING >/dev/null; }
configure release -DLOWRANK_PYTHON=ON -DPython_EXECUTABLE="$PWD/build/venv/bin/python"
cmake --build --preset release --target lowrank_python --parallel "$(nproc)"
[[ $1 == release ]] || configure "$1"
cmake --build --preset "$1" --target tests --parallel "$(nproc)"
