#!/usr/bin/env bash
# Installs what is missing. On Debian 12 and 13 that is the system's packages, with sudo when not run
# as root. They have no Apache Arrow, so `build` also unpacks the pyarrow wheel into /opt/lowrank/arrow.
# On any other Linux, or with LOWRANK_DEPS=conda, it is the environment of deploy/environment.yml.
#
#   deploy/install-deps.sh [GROUP...]
#
# The groups are listed below, and the default is `build`. Outside Debian there are only
# `build`, `example` and `unit`.
set -euo pipefail

libraries="libabsl-dev libboost-dev libbz2-dev libcli11-dev libeigen3-dev libfast-float-dev libfmt-dev
           libgrpc++-dev libhwy-dev libisal-dev liblapacke-dev liblzma-dev libnanoflann-dev
           libopenblas-dev libpng-dev libprotobuf-dev libsimdjson-dev libspdlog-dev libsqlite3-dev
           libssl-dev libxxhash-dev libzip-dev libzstd-dev nlohmann-json3-dev prometheus-cpp-dev"
tools="ccache cmake ninja-build pkg-config protobuf-compiler protobuf-compiler-grpc"
unit="libbenchmark-dev libgmock-dev libgtest-dev"
declare -A packages=(
  [build]="g++ $tools $libraries libhdf5-dev python3-pip"
  [unit]=$unit
  [arm]="g++-aarch64-linux-gnu qemu-user $tools $(for name in $libraries $unit; do echo "$name:arm64"; done)"
  [example]="dataset-fashion-mnist"
  [package]="dpkg-dev file git"
  [image]="buildah debootstrap"
  [cluster]="cpio e2fsprogs kmod mmdebstrap qemu-system-x86 socat"
  [wheel]="python3-dev python3-venv"
  [test]="chromium curl dataset-fashion-mnist default-jre-headless fish fonts-dejavu-core iproute2
          $unit openssl python3-dev python3-venv time zsh"
  [fuzz]="clang libclang-rt-dev"
  [lint]="clang-format clang-tidy-22 git python3-venv shellcheck"
)

# shellcheck source=deploy/system.sh
source "$(dirname "$0")/system.sh"
if [[ $deps == conda ]]; then exec "$(dirname "$0")/install-conda.sh" "${@:-build}"; fi

missing=()
for group in "${@:-build}"; do
  for package in ${packages[$group]:?the groups are ${!packages[*]}}; do
    status=$(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null || true)
    [[ $status == installed ]] || missing+=("$package")
  done
done

as_root=(env DEBIAN_FRONTEND=noninteractive)
((EUID == 0)) || as_root=(sudo "${as_root[@]}")
if ((${#missing[@]})); then
  echo "Installing ${missing[*]}" >&2
  [[ ${missing[*]} != *:arm64* ]] || "${as_root[@]}" dpkg --add-architecture arm64
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" apt-get install -qq --yes --no-install-recommends "${missing[@]}" >/dev/null
fi

arrow_version=26.0.1
arrow_dir=/opt/lowrank/arrow
if [[ " ${*:-build} " == *" build "* && ! -d $arrow_dir/pyarrow-$arrow_version.dist-info ]] &&
  ! pkg-config --exists 'parquet >= 24'; then
  echo "Installing Apache Arrow $arrow_version" >&2
  download=$(mktemp -d)
  trap 'rm -rf "$download"' EXIT
  /usr/bin/python3 -m pip download --quiet --no-deps --only-binary :all: --dest "$download" \
    "pyarrow==$arrow_version"
  "${as_root[@]}" rm -rf "$arrow_dir"
  "${as_root[@]}" /usr/bin/python3 -m zipfile --extract "$download"/pyarrow-*.whl "$arrow_dir"
fi
