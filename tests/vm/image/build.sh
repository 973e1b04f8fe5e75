#!/bin/sh
# Build a guest of the Debian suite $2 into the directory $1: root.img, and each kernel with its
# initrd. Needs root.
set -eu
here=$(dirname "$(readlink -f "$0")")
out=$(readlink -f "$1")
suite=$2
root=$(mktemp -d "$out/root.XXXXXX")
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"

system=systemd,systemd-sysv,libpam-systemd,dbus,dbus-user-session,udev,kmod,polkitd
system=$system,initramfs-tools,zstd
[ "$suite" = bookworm ] || system=$system,dbus-broker,dbus-bin,login
# What `make install` needs. The compiler also serves DKMS.
manual=acl,gcc,libc6-dev,libffi-dev,make,python3-dev,python3-pip,dpkg-dev,libsystemd-dev
scenarios=python3-pytest,python3-dbusmock,i2c-tools,procps,kbd,busybox,xvfb,strace
desktops=brightnessctl,brightness-udev,upower,feedbackd,xfce4-power-manager,pkexec
desktops=$desktops,powerdevil,gnome-settings-daemon,iio-sensor-proxy

mmdebstrap --mode=root --variant=minbase --architectures=amd64 \
    --include="$system,$manual,$scenarios,$desktops" \
    --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
    --dpkgopt=force-unsafe-io \
    --customize-hook="sync-in '$here' /usr/local/src" \
    --customize-hook="chroot \"\$1\" sh /usr/local/src/customize.sh $suite" \
    "$suite" "$root"

for kernel in "$root"/boot/vmlinuz-*; do
    series=$(echo "${kernel##*/vmlinuz-}" | cut -d . -f 1,2)
    cp "$kernel" "$out/vmlinuz-$series"
    cp "$root/boot/initrd.img-$series".* "$out/initrd-$series"
done
rm -f "$out/root.img"
mke2fs -q -t ext4 -E lazy_itable_init=0 -d "$root" "$out/root.img" 5G
