#!/usr/bin/env bash
# The part of install-deps.sh for systems other than Debian. It writes only below build/.
set -euo pipefail
# shellcheck source=deploy/system.sh
source "$(dirname "$0")/system.sh"

if [[ -z $micromamba ]]; then
  cat >&2 <<'END'
Outside Debian 12 and 13, the compiler and the libraries come from conda-forge. That takes micromamba,
which is one program and needs no root. Install it, open a new shell, and run this again:

  "${SHELL}" <(curl -L micro.mamba.pm/install.sh)

Other ways are at https://mamba.readthedocs.io/en/latest/installation/micromamba-installation.html
END
  exit 1
fi

make_environment() {
  local wanted=$source_root/deploy/environment.yml
  [[ -f $conda_prefix/environment.yml && $(<"$wanted") == "$(<"$conda_prefix/environment.yml")" ]] && return
  echo "Installing a compiler and the libraries into $conda_prefix" >&2
  "$micromamba" create --yes --quiet --prefix "$conda_prefix" --file "$wanted" >&2
  cp "$wanted" "$conda_prefix"
}

# conda-forge has no such data set, so this unpacks Debian's package of it.
fetch_example() {
  local package=dataset-fashion-mnist_0.0~git20200523.55506a9-1_all.deb
  local sha256=39e172fe32dd318ebb3e512220c3beea2fa47d7e20bab348fb4e0922d6beefc0
  [[ -d $fashion_mnist ]] && return
  echo "Downloading Fashion-MNIST" >&2
  download=$(mktemp -d)
  trap 'rm -rf "$download"' EXIT
  cd "$download"
  "${with_deps[@]}" curl --silent --show-error --fail --location --remote-name \
    "http://deb.debian.org/debian/pool/main/d/dataset-fashion-mnist/$package" ||
    { echo "Try again later, or give deploy/quickstart.sh a file of your own." >&2 && exit 1; }
  sha256sum --check --quiet <<<"$sha256 $package"
  "${with_deps[@]}" cmake -E tar xf "$package"
  "${with_deps[@]}" cmake -E tar xf data.tar.*
  mkdir -p "$(dirname "$fashion_mnist")"
  mv usr/share/datasets/fashion-mnist "$fashion_mnist"
}

for group; do
  case $group in
    build | unit) make_environment ;;
    example)
      make_environment
      fetch_example
      ;;
    *) echo "The group $group has only Debian's packages; use Debian 12 for this." >&2 && exit 1 ;;
  esac
done
if [[ ${CONDA_PREFIX:-} != "$conda_prefix" ]]; then
  printf 'To run cmake yourself, first run:\n  %s && micromamba activate %q\n' \
    "eval \"\$(micromamba shell hook --shell bash)\"" "$conda_prefix" >&2
fi
