# shellcheck shell=bash
# Builds images with no Docker engine or registry, as root. Source this file.

# Sets the arrays `buildah` and `build_image` to commands that keep their files in the directory $1.
# The second takes the rest of a `docker build`, for a Dockerfile whose BASE is Debian 12.
prepare_buildah() {
  local scratch=$1 container authorities mounts=()
  export BUILDAH_ISOLATION=chroot
  buildah=(buildah --storage-driver vfs --root "$scratch/storage" --runroot "$scratch/run")
  debootstrap --variant minbase bookworm "$scratch/base" >/dev/null
  rm "$scratch"/base/var/cache/apt/archives/*.deb
  container=$("${buildah[@]}" from scratch)
  "${buildah[@]}" add --quiet "$container" "$scratch/base" /
  "${buildah[@]}" commit --quiet --rm "$container" localhost/base >/dev/null
  # The build reaches the packages as this machine does, and the image keeps none of that.
  if [[ -d /etc/apt/apt.conf.d ]]; then mounts+=(--volume /etc/apt/apt.conf.d:/etc/apt/apt.conf.d:ro); fi
  if [[ -f /etc/pip.conf ]]; then
    cp /etc/pip.conf "$scratch/pip.conf"
    # Installing ca-certificates rewrites the usual bundle, so this machine's goes beside it.
    if authorities=$(sed -n 's/^cert *= *//p' /etc/pip.conf) && [[ -f $authorities ]]; then
      sed -i 's|^cert *=.*|cert = /etc/pip-authorities.crt|' "$scratch/pip.conf"
      mounts+=(--volume "$(realpath "$authorities"):/etc/pip-authorities.crt:ro")
    fi
    mounts+=(--volume "$scratch/pip.conf:/etc/pip.conf:ro")
  fi
  # shellcheck disable=SC2034
  build_image=("${buildah[@]}" build --build-arg BASE=localhost/base "${mounts[@]}")
}
