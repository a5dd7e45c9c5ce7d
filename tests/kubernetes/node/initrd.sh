#!/busybox sh
# shellcheck shell=dash
set -e
/busybox mkdir -p /dev /disk
/busybox mount -t devtmpfs devtmpfs /dev
while read -r module; do /busybox insmod "/$module"; done </modules
while [ ! -b /dev/vda ]; do /busybox sleep 1; done
/busybox mount -t ext4 /dev/vda /disk
exec /busybox switch_root /disk /init
