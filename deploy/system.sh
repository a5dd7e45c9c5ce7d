# shellcheck shell=bash disable=SC2034
# Says where this system's dependencies come from. Source this file.
#
# It sets `deps` to debian or conda, `with_deps` to the words that run a command with the compiler
# and the libraries, and `fashion_mnist` to the directory of the example's data.

source_root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
conda_prefix=$source_root/build/conda
# shellcheck disable=SC1091
case $(source /etc/os-release 2>/dev/null && echo "${ID:-} ${VERSION_ID:-}") in
  "debian 12" | "debian 13") deps=${LOWRANK_DEPS:-debian} ;;
  *) deps=${LOWRANK_DEPS:-conda} ;;
esac

case $deps in
  debian)
    with_deps=(env)
    fashion_mnist=/usr/share/datasets/fashion-mnist
    ;;
  conda)
    # micromamba's installer makes it a shell function, and puts the program's path in MAMBA_EXE.
    micromamba=$(command -v "${MAMBA_EXE:-micromamba}" || true)
    with_deps=("$micromamba" run --prefix "$conda_prefix")
    fashion_mnist=$source_root/build/datasets/fashion-mnist
    ;;
  *) echo "LOWRANK_DEPS is $deps; it must be debian or conda." >&2 && exit 2 ;;
esac
