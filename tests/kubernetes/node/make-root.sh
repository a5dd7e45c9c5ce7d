#!/usr/bin/env bash
# Unpacks a node's files into OUT/root, and puts its kernel and initrd beside that. BIN has the
# programs of Kubernetes. Nothing is installed on this machine, and no package's script runs.
#
#   tests/kubernetes/node/make-root.sh BIN OUT
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
bin=$1
out=$2.part
root=$out/root
rm -rf "$out"
mkdir -p "$out/initrd"

packages=(
  base-files bash busybox-static coreutils dash findutils grep libc-bin sed util-linux mount kmod
  conntrack iproute2 iptables containerd containernetworking-plugins runc linux-image-cloud-amd64
)
mmdebstrap --quiet --variant extract --include "${packages[*]}" bookworm "$root"
version=$(basename "$root"/lib/modules/*)
mv "$root/boot/vmlinuz-$version" "$out/vmlinuz"
depmod --basedir "$root" "$version"

# The packages' scripts would have made these.
mkdir -p "$root"/{dev,proc,run,sys,tmp,usr/local/bin,var/log}
ln -sfn /run "$root/var/run"
for name in ip{,6}tables{,-restore,-save}; do ln -sf xtables-legacy-multi "$root/usr/sbin/$name"; done
cp --dereference "$bin"/{coredns,kube-proxy,kubelet} "$root/usr/local/bin"

# The initrd loads the drivers of the disk, in their order, and hands over to the disk's /init.
cp "$root/bin/busybox" "$out/initrd"
mapfile -t modules < <(
  modprobe --dirname "$root" --set-version "$version" --show-depends --all virtio_pci virtio_blk ext4 |
    awk '$1 == "insmod" && !seen[$2]++ { print $2 }'
)
cp "${modules[@]}" "$out/initrd"
basename --multiple "${modules[@]}" >"$out/initrd/modules"
install "$here/initrd.sh" "$out/initrd/init"
(cd "$out/initrd" && find . | cpio --quiet --create --format newc) >"$out/initrd.cpio"
mv "$out" "$2"
