#!/bin/sh
# The first boot: prepare the board and the users for the scenarios, and install ledd.
set -eux
here=$PWD/tests/vm/guest
export PIP_NO_INDEX=1 PIP_FIND_LINKS=/job/wheels

useradd member
useradd stranger

echo 'options i2c-stub chip_addr=0x1a,0x1b,0x1c,0x36' > /etc/modprobe.d/stub.conf
install "$here/board-devices.sh" /usr/local/sbin/board-devices
cat > /etc/systemd/system/board-devices.service <<UNIT
[Unit]
DefaultDependencies=no
After=sys-kernel-config.mount sys-kernel-tracing.mount systemd-udev-trigger.service
Before=sysinit.target modprobe@i2c_dev.service
[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=/usr/local/sbin/board-devices
[Install]
WantedBy=sysinit.target
UNIT
systemctl enable --now board-devices

# The clock wakes the guest from each suspend.
cat > /usr/lib/systemd/system-sleep/wake <<'HOOK'
#!/bin/sh
echo 0 > /sys/class/rtc/rtc0/wakealarm
[ "$1" = post ] || echo +6 > /sys/class/rtc/rtc0/wakealarm
HOOK
chmod +x /usr/lib/systemd/system-sleep/wake

# The steps of docs/deployment.md.
make install
systemd-sysusers
cp "$here/board.toml" /etc/ledd/ledd.toml
ledd --check
udevadm control --reload && udevadm trigger --settle
systemctl daemon-reload && systemctl reload dbus
systemctl enable --now ledd
usermod -aG ledd member

# They give a working service without a reboot.
setpriv --reuid=member --regid=member --init-groups busctl set-property org.ledd.Ledd1 \
    /org/ledd/Ledd1/group/notice org.ledd.Ledd1.Group Brightness u 4
test -e /sys/class/leds/ledd:white:kbd_backlight
