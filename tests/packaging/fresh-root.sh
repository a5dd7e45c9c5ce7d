# shellcheck shell=bash
# Runs commands in a new, minimal Debian system, as root. Source this file.

# Makes the release $1 in $2/root, and copies the checkout's files to $2/src. Further arguments are
# packages to add.
make_root() {
  local checkout
  checkout=$(git -C "$(dirname "${BASH_SOURCE[0]}")" rev-parse --show-toplevel)
  fresh_root=$2/root
  fresh_source=$2/src
  "$checkout/deploy/install-deps.sh" image
  debootstrap --variant minbase --include "$(IFS=, && echo "apt,${*:3}")" "$1" "$fresh_root" >/dev/null
  # It reaches the packages as this machine does.
  cp -r /etc/apt/apt.conf.d "$fresh_root/etc/apt"
  cp /etc/hosts "$fresh_root/etc"
  cp "${SSL_CERT_FILE:-/etc/ssl/certs/ca-certificates.crt}" "$fresh_root/etc/host-authorities.crt"
  [[ ! -f /etc/pip.conf ]] || grep -v '^cert' /etc/pip.conf >"$fresh_root/etc/pip.conf"
  printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$fresh_root/usr/sbin/policy-rc.d" # No services.
  mkdir -p "$fresh_source" "$fresh_root$fresh_source"
  git -C "$checkout" ls-files -z --cached --others --exclude-standard |
    tar -c -C "$checkout" --null --ignore-failed-read --files-from - | tar -x -C "$fresh_source"
}

# Runs a script there, in the source's directory. That has the same path inside, so that what is built
# there runs here too. The script's mounts and processes end with it.
in_root() {
  local settings=(HOME=/root LANG=C.UTF-8 PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin)
  settings+=({CURL_CA_BUNDLE,MAMBA_SSL_VERIFY,PIP_CERT,REQUESTS_CA_BUNDLE,SSL_CERT_FILE}"=/etc/host-authorities.crt")
  mapfile -t -O "${#settings[@]}" settings < <(env | grep -iE '^(HF_HUB_|OPENBLAS_|(https?|no)_proxy=)')
  # In a chroot, Linux would refuse the user namespaces that some tests make.
  # shellcheck disable=SC2016
  unshare --mount --pid --kill-child bash -ec '
    mount --bind "$0" "$0"
    mount --types proc proc "$0/proc"
    for path in /dev /sys "$1"; do mount --rbind "$path" "$0$path"; done
    cd "$0" && pivot_root . mnt
    hash -r && umount --lazy /mnt
    exec env --ignore-environment --chdir "$@"' \
    "$fresh_root" "$fresh_source" "${settings[@]}" bash -euo pipefail -c "$1"
}
