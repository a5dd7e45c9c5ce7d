#!/usr/bin/env bash
# Builds deploy/Dockerfile, starts a Kubernetes cluster, follows docs/guides/kubernetes.md on it with
# faults between the steps, and removes the cluster. It needs root and micromamba.
#
#   tests/kubernetes/run.sh [pytest's arguments]
#
# With LOWRANK_TEST_IMAGES=DIR it keeps the images there, and builds only those that DIR lacks.
set -euo pipefail
cd "$(dirname "$0")/../.."

((EUID == 0)) || { echo "Building the images needs root." >&2 && exit 2; }
deploy/install-deps.sh image cluster
tests/prepare.sh release
tools=$PWD/build/cluster-tools
[[ -x $tools/bin/coredns ]] || micromamba create --yes --quiet --prefix "$tools" --channel conda-forge \
  kubernetes-{client,node,server}=1.34 etcd coredns

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export LOWRANK_TEST_IMAGES=${LOWRANK_TEST_IMAGES:-$scratch/images}
mkdir -p "$LOWRANK_TEST_IMAGES"
tests/kubernetes/images.sh "$LOWRANK_TEST_IMAGES"
[[ -d $tools/node ]] || tests/kubernetes/node/make-root.sh "$tools/bin" "$tools/node"

# The node's processor is emulated. The tests build on each other, so the first failure ends them.
LOWRANK_TEST_PATIENCE=900 PYTHONPATH=tests/system build/venv/bin/pytest tests/kubernetes \
  --basetemp "$scratch/tests" --exitfirst --verbose --durations 0 "$@"
