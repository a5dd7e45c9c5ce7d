#!/usr/bin/env bash
# Runs the main job from each way of installing, outside the checkout.
#
#   tests/packaging/run.sh deb      unpacks both packages of build/release, and builds examples/cpp
#   tests/packaging/run.sh git      clones HEAD by URL, builds and installs it
#   tests/packaging/run.sh wheel    builds the wheel, and installs it in a new environment
#   tests/packaging/run.sh bare     the same in a debootstrap root that has only Python; needs root
#   tests/packaging/run.sh pip-git  has pip build and install the wheel from HEAD's URL
#   tests/packaging/run.sh image    builds deploy/Dockerfile on a debootstrap base; needs root
#   tests/packaging/run.sh files    compiles every file by itself, without the unity build
#
# These build and test on another system, in a debootstrap root. They need root too.
#
#   tests/packaging/run.sh debian12  the README's two commands
#   tests/packaging/run.sh debian13  the quick start and the unit tests
#   tests/packaging/run.sh conda     the same from conda-forge, and then the system tests
#   tests/packaging/run.sh aarch64   cross-builds the core, and tests it under qemu-user
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
main_job=$root/tests/packaging/main-job.sh
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

check_prefix() {
  # A client must need nothing of the mathematics.
  cmake -S "$root/examples/cpp" -B example -G Ninja -DCMAKE_PREFIX_PATH="$1" --no-warn-unused-cli \
    -DCMAKE_DISABLE_FIND_PACKAGE_{Eigen3,hwy}=ON >/dev/null
  cmake --build example >/dev/null
  if grep -iE 'blas|lapack' example/{CMakeCache.txt,build.ninja}; then exit 1; fi
  PATH=$1/bin:$PATH "$main_job" "$scratch/example/project_rows"
}

check_notices() { for name in "${@:2}"; do grep --quiet --ignore-case "$name" "$1"; done; }

# The flag is that of tests/prepare.sh, so that ccache has every object.
build_wheel() { wheel=$root/$(CMAKE_ARGS=-DLOWRANK_WERROR=ON "$root/deploy/wheel.sh" | tail -n 1); }
pyarrow=$(grep '^pyarrow=' "$root/tests/requirements.txt")
pip=(-m pip --quiet --disable-pip-version-check)

case ${1:-} in
  deb)
    cpack --config "$root/build/release/CPackConfig.cmake" -B . >/dev/null
    for package in lowrank_*.deb lowrank-dev_*.deb; do dpkg-deb --extract "$package" unpacked; done
    ls unpacked/usr/lib/systemd/system/lowrank-{server,worker}.service >/dev/null
    check_notices unpacked/usr/share/doc/lowrank/copyright Boost CLI11 fast_float 'Apache Arrow'
    check_notices unpacked/usr/share/doc/lowrank-dev/copyright Eigen nanoflann
    if dpkg-deb --field lowrank-dev_*.deb Depends | grep -iE 'blas|lapack'; then exit 1; fi
    check_prefix "$scratch/unpacked/usr"
    ;;
  git)
    git clone --quiet "file://$root" clone
    (cd clone && deploy/install-deps.sh && cmake --preset release &&
      cmake --build --preset release --parallel "$(nproc)" &&
      cmake --install build/release --prefix "$scratch/prefix") >/dev/null
    rm -rf clone
    check_prefix "$scratch/prefix"
    ;;
  wheel)
    build_wheel
    python3 -m venv venv
    venv/bin/python "${pip[@]}" install "$wheel" "$pyarrow"
    venv/bin/python "$root/tests/packaging/wheel_job.py" --bundled
    ;;
  bare)
    build_wheel
    "$root/deploy/install-deps.sh" image
    debootstrap --variant minbase --include python3-venv bookworm base >/dev/null
    python3 "${pip[@]}" download --dest base/wheels "$wheel" "$pyarrow"
    cp "$root/tests/packaging/wheel_job.py" base
    unshare --mount --pid --fork --mount-proc=base/proc chroot base env -i PATH=/usr/bin sh -ec '
      python3 -m venv /venv && /venv/bin/pip install --quiet --no-index /wheels/*
      cd /tmp && /venv/bin/python /wheel_job.py --bundled'
    ;;
  pip-git)
    "$root/deploy/install-deps.sh" build wheel
    python3 -m venv venv
    CMAKE_BUILD_PARALLEL_LEVEL=$(nproc) venv/bin/python "${pip[@]}" install "git+file://$root" "$pyarrow"
    venv/bin/python "$root/tests/packaging/wheel_job.py"
    ;;
  image)
    "$root/deploy/install-deps.sh" image
    # shellcheck source=tests/packaging/buildah.sh
    source "$root/tests/packaging/buildah.sh"
    prepare_buildah "$scratch"
    build=("${build_image[@]}" --layers --file "$root/deploy/Dockerfile")
    "${build[@]}" --target sagemaker --tag localhost/sagemaker "$root" >/dev/null
    entry=$("${buildah[@]}" inspect --format '{{index .OCIv1.Config.Entrypoint 0}}' localhost/sagemaker)
    "${buildah[@]}" run "$("${buildah[@]}" from localhost/sagemaker)" -- "$entry" train --help >/dev/null
    "${build[@]}" --tag localhost/lowrank "$root" >/dev/null
    container=$("${buildah[@]}" from localhost/lowrank)
    # The image's user may write nowhere but its two volumes and the temporary directories.
    "${buildah[@]}" run "$container" -- bash -c '((EUID == 7411)) &&
      ! find / -xdev -writable \( -type f -o -type d \) 2>/dev/null |
      grep -vE "^/(data|dev|proc|run|sys|tmp|var/tmp|var/lib/lowrank)(/|$)"'
    "${buildah[@]}" run "$container" -- cat /usr/share/doc/lowrank/copyright >notices
    check_notices notices Boost 'Apache Arrow'
    "${buildah[@]}" run --volume "$main_job:/tmp/main-job.sh:ro" "$container" -- /tmp/main-job.sh
    ;;
  files)
    # shellcheck source=deploy/system.sh
    source "$root/deploy/system.sh"
    "$root/deploy/install-deps.sh" build unit
    "${with_deps[@]}" cmake -S "$root" -B . -G Ninja --log-level=WARNING -DCMAKE_UNITY_BUILD=OFF \
      -DCMAKE_CXX_FLAGS_RELEASE=-O0 -DLOWRANK_TESTS=ON -DLOWRANK_WERROR=ON >/dev/null
    "${with_deps[@]}" cmake --build . --target all tests --parallel "$(nproc)" -- -k 0
    ;;
  debian12 | debian13 | conda | aarch64) "$root/tests/packaging/other-systems.sh" "$1" "$scratch" ;;
  *) sed -n '4,/^set/s/^# *//p' "$root/tests/packaging/run.sh" >&2 && exit 2 ;;
esac
