#!/usr/bin/env bash
# Prints our time, memory and accuracy beside those of the peers' current releases.
#
#   tests/bench/run.sh [--suites NAME...] [--scale F] [--threads N] [--repeats N]
set -euo pipefail
cd "$(dirname "$0")/../.."

tests/prepare.sh release >&2
python3 -m venv build/peers
build/peers/bin/pip install --quiet --upgrade --upgrade-strategy eager numpy scikit-learn scipy
build/peers/bin/python tests/bench/compare.py "$@"
