#!/usr/bin/env bash
# Installs the Debian 12 packages that are missing, with sudo when not run as root. Debian 12 has no
# Apache Arrow, so `build` also unpacks the pyarrow wheel into /opt/lowrank/arrow.
#
#   deploy/install-deps.sh [build] [example] [package] [image] [cluster] [wheel] [test] [fuzz] [lint]
#
# The default is `build`.
set -euo pipefail

declare -A packages=(
  [build]="g++ cmake ninja-build pkg-config ccache protobuf-compiler protobuf-compiler-grpc
           libgrpc++-dev libprotobuf-dev libabsl-dev libcli11-dev libeigen3-dev libfast-float-dev
           libfmt-dev libhwy-dev libisal-dev liblapacke-dev libopenblas-dev librandom123-dev
           libspdlog-dev libsqlite3-dev libxxhash-dev libzip-dev nlohmann-json3-dev
           libcpp-httplib-dev libsimdjson-dev libssl-dev libstb-dev libzstd-dev prometheus-cpp-dev
           libbz2-dev libhdf5-dev liblzma-dev libnanoflann-dev libspectra-dev python3-pip"
  [example]="dataset-fashion-mnist"
  [package]="dpkg-dev file git"
  [image]="buildah debootstrap"
  [cluster]="cpio e2fsprogs kmod mmdebstrap qemu-system-x86 socat"
  [wheel]="python3-dev python3-venv"
  [test]="chromium curl dataset-fashion-mnist default-jre-headless fish fonts-dejavu-core iproute2
          libbenchmark-dev libgmock-dev libgtest-dev openssl python3-dev python3-venv time zsh"
  [fuzz]="clang libclang-rt-14-dev"
  [lint]="clang-format clang-tidy-22 git python3-venv shellcheck"
)

if ! command -v dpkg-query >/dev/null; then
  echo "This is not Debian; assuming that the packages listed in $0 are installed." >&2
  exit 0
fi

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
