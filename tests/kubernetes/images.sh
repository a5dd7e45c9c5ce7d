#!/usr/bin/env bash
# Writes the images that the cluster test needs into DIR, as OCI archives, unless they are there.
#
#   tests/kubernetes/images.sh DIR [pause] [released] [lowrank]      (default: all three)
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
out=$(realpath "$1")
shift
(($# > 0)) || set -- pause released lowrank
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# shellcheck source=tests/packaging/buildah.sh
source "$root/tests/packaging/buildah.sh"

for image; do
  [[ -f $out/$image.tar ]] && continue
  [[ -d $scratch/storage ]] || prepare_buildah "$scratch"
  echo "Building the image $image" >&2
  mkdir "$scratch/$image"
  name=registry.test/$image:0.1.0
  case $image in
    pause)
      context=$scratch/pause
      cc -static -Os -o "$context/pause" "$root/tests/kubernetes/node/pause.c"
      mkdir "$context/deploy"
      printf 'FROM scratch\nCOPY pause /\nUSER 65535\nENTRYPOINT ["/pause"]\n' >"$context/deploy/Dockerfile"
      ;;
    released)
      context=$scratch/released
      name=registry.test/released/lowrank:0.1.0
      git -C "$root" archive 8f1f734 | tar -x -C "$context"
      ;;
    lowrank) context=$root ;;
  esac
  "${build_image[@]}" --file "$context/deploy/Dockerfile" --tag "$image" "$context" >"$scratch/log" 2>&1 ||
    { tail -n 50 "$scratch/log" >&2 && exit 1; }
  # Unpacking a compressed layer takes minutes under emulation.
  "${buildah[@]}" push --quiet --disable-compression "$image" "oci:$scratch/oci-$image:$name"
  tar -c -C "$scratch/oci-$image" -f "$scratch/archive" .
  mv "$scratch/archive" "$out/$image.tar"
done
