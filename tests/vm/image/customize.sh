#!/bin/sh
# Runs inside the new root, of the suite $1: the kernels, two modules that Debian leaves out,
# simulated devices, a small archive for apt, and the job unit.
set -eu
suite=$1

printf 'MODULES=list\nRESUME=none\n' > /etc/initramfs-tools/conf.d/guest
printf '%s\n' virtio_pci virtio_blk crc32c_generic ext4 >> /etc/initramfs-tools/modules
install_packages() { apt-get install -y -q --no-install-recommends "$@"; }
install_packages xz-utils linux-image-amd64 linux-headers-amd64
release=$(ls /lib/modules)
series=$(echo "$release" | cut -d . -f 1,2)
if [ "$suite" = bookworm ]; then
    # The signed 6.12 image and its metapackages can lag behind the only headers in the archive.
    newer=$(apt-cache pkgnames linux-headers-6.12. | grep '[0-9]-amd64$' | sort -V | tail -n 1)
    install_packages "$newer" "linux-image-${newer#linux-headers-}-unsigned"
fi

work=$(mktemp -d)
cd "$work"
apt-get download -q "linux-source-$series"
dpkg-deb --fsys-tarfile linux-source-*.deb | tar -xO --wildcards '*/linux-source-*.tar.xz' |
    tar -xJ --transform='s|.*/||' --wildcards '*/drivers/leds/uleds.c' \
        '*/drivers/gpio/gpio-sim.c' '*/drivers/gpio/gpiolib.h' '*/kernel/irq/irq_sim.c'
# irq_to_desc is not exported to modules.
sed -i 's/irq_to_desc(\([a-z_]*\))/irq_data_to_desc(irq_get_irq_data(\1))/' irq_sim.c
echo 'MODULE_LICENSE("GPL");' >> irq_sim.c
sed -i '1a #include <linux/module.h>' irq_sim.c
cp /usr/local/src/sim_*.c .
echo 'obj-m := uleds.o gpio-sim.o irq_sim.o sim_leds.o sim_panel.o sim_sensor.o' > Kbuild
make -s -C "/lib/modules/$release/build" M="$work" modules
# Simulated pins stand in for hardware. uleds stays out of modprobe's reach, as Debian ships none.
install -D -m 644 -t "/lib/modules/$release/extra" gpio-sim.ko irq_sim.ko sim_*.ko
install -D -m 644 -t /opt/modules uleds.ko
depmod "$release"
cd /
rm -r "$work"

# The guest has no network, so apt gets what ledd's packages depend on from a directory.
# archive NAME PACKAGE...
archive() {
    directory=/srv/$1
    shift
    mkdir -p "$directory/partial"
    install_packages --download-only -o Dir::Cache::archives="$directory" "$@"
    (cd "$directory" && dpkg-scanpackages . > Packages)
}
archive stable dkms python3-cffi-backend python3-dbus-next python3-jeepney python3-smbus2 \
    python3-libgpiod
if [ "$suite" = bookworm ]; then
    sed -n 's/ bookworm main$/ bookworm-backports main/p' /etc/apt/sources.list \
        > /etc/apt/sources.list.d/backports.list
    apt-get update -q
    archive backports python3-libgpiod/bookworm-backports
    rm /etc/apt/sources.list.d/backports.list
fi

echo guest > /etc/hostname
echo '/dev/vda / ext4 defaults 0 0' > /etc/fstab
cp /usr/local/src/guest-job.service /etc/systemd/system/
systemctl enable guest-job.service
# Emulation is slow, and these would take the processor during a measurement.
systemctl mask getty.target apt-daily.timer apt-daily-upgrade.timer dpkg-db-backup.timer \
    e2scrub_all.timer e2scrub_reap.service fstrim.timer
systemctl --global mask pipewire.socket pipewire.service pipewire-pulse.socket \
    pipewire-pulse.service wireplumber.service pulseaudio.socket pulseaudio.service
