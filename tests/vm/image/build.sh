#!/bin/sh
# Build the guest into the directory $1: root.img, vmlinuz and initrd.img. Needs root.
set -eu
here=$(dirname "$(readlink -f "$0")")
out=$(readlink -f "$1")
root=$(mktemp -d "$out/root.XXXXXX")
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"

system=systemd,systemd-sysv,libpam-systemd,dbus,udev,kmod,polkitd,initramfs-tools,zstd
# What docs/deployment.md tells an integrator to install.
manual=acl,gcc,libc6-dev,make,python3-dev,python3-pip
scenarios=python3-pytest,i2c-tools,brightnessctl,upower,procps

mmdebstrap --mode=root --variant=minbase --architectures=amd64 \
    --include="$system,$manual,$scenarios" \
    --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
    --customize-hook="copy-in '$here/customize.sh' '$here/guest-job.service' /tmp" \
    --customize-hook='chroot "$1" sh /tmp/customize.sh' \
    bookworm "$root"

cp "$root"/boot/vmlinuz-* "$out/vmlinuz"
cp "$root"/boot/initrd.img-* "$out/initrd.img"
rm -f "$out/root.img"
mke2fs -q -t ext4 -E lazy_itable_init=0 -d "$root" "$out/root.img" 3G
