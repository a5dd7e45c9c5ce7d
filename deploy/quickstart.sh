#!/usr/bin/env bash
# Builds lowrank, trains PCA with the embedded cluster, projects rows and prints the result.
#
#   deploy/quickstart.sh                            Fashion-MNIST: its training and test images
#   deploy/quickstart.sh FILE [input options]       trains on FILE and projects it
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=deploy/system.sh
source "$root/deploy/system.sh"

if (($# > 0)); then
  [[ -f $1 ]] || { echo "quickstart: $1 is not a file" >&2; exit 2; }
  "$root/deploy/install-deps.sh" build
  train=("$@")
  project=("$@")
else
  "$root/deploy/install-deps.sh" build example
  train=("$fashion_mnist/train-images-idx3-ubyte.gz")
  project=("$fashion_mnist/t10k-images-idx3-ubyte.gz")
fi

echo "Building" >&2
(cd "$root" && "${with_deps[@]}" cmake --preset release --log-level=WARNING >/dev/null &&
  "${with_deps[@]}" cmake --build --preset release --target lowrank --parallel "$(nproc)" >&2)

unset LOWRANK_SERVER
export LOWRANK_STATE_DIR=$root/build/quickstart
lowrank=$root/build/release/bin/lowrank
scores=$LOWRANK_STATE_DIR/scores.csv

printf '\nTraining on %s\n\n' "${train[0]}"
"$lowrank" train "${train[@]}" --model quickstart --variance 0.95
"$lowrank" project quickstart "${project[@]}" -o "$scores"
printf '\nProjected %d rows of %s into %s, which begins:\n\n' \
  $(($(wc -l <"$scores") - 1)) "${project[0]}" "$scores"
head -n 6 "$scores" | cut -d, -f1-4
printf '\nTo go on: %q models show quickstart --state-dir %q\n' "$lowrank" "$LOWRANK_STATE_DIR"
