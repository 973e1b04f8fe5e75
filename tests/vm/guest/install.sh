#!/bin/sh
# The first boot: prepare the board and the users for the scenarios, and install the packages.
set -eux
here=$PWD/tests/vm/guest
export DEBIAN_FRONTEND=noninteractive

useradd member
useradd --create-home stranger
useradd --create-home --groups feedbackd local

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
mkdir -p /usr/lib/systemd/system-sleep
cat > /usr/lib/systemd/system-sleep/wake <<'HOOK'
#!/bin/sh
echo 0 > /sys/class/rtc/rtc0/wakealarm
[ "$1" = post ] || echo +6 > /sys/class/rtc/rtc0/wakealarm
HOOK
chmod +x /usr/lib/systemd/system-sleep/wake

# Stand-ins for Debian's archive. Debian 12's backports come later, as a user must ask for them.
rm -f /etc/apt/sources.list.d/*
echo 'deb [trusted=yes] file:/srv/stable ./' > /etc/apt/sources.list
apt-get update -qq
install_packages() { apt-get install -y -qq -o Dpkg::Use-Pty=0 --no-install-recommends "$@"; }
state() { systemctl show --value -p ActiveState -p ConditionResult ledd | xargs; }
logged() { journalctl --sync && journalctl -u ledd -o cat | grep -F "$1"; }

# With no board file, the install succeeds and the service stays off.
install_packages /job/debs/ledd_*.deb python3-libgpiod
test "$(state)" = "inactive no"

# With one, it runs without a reboot, and says what it lacks.
cp "$here/board.toml" /etc/ledd/ledd.toml
ledd --check
systemctl start ledd
usermod -aG ledd member
setpriv --reuid=member --regid=member --init-groups leddctl set notice 4
[ ! -d /srv/backports ] || logged 'it needs gpiod 2: install python3-libgpiod'
logged ledd-dkms

# The running service takes up the module as soon as it is there.
pid=$(systemctl show --value -p MainPID ledd)
install_packages /job/debs/ledd-dkms_*.deb
timeout 60 sh -c 'until test -e /sys/class/backlight/ledd-display; do sleep 1; done'
test "$(systemctl show --value -p MainPID ledd)" = "$pid"

if [ -d /srv/backports ]; then
    echo 'deb [trusted=yes] file:/srv/backports ./' >> /etc/apt/sources.list
    apt-get update -qq
    install_packages python3-libgpiod
fi

# For the next boot: systemd-backlight has saved one level, and ledd saves another.
leddctl set display 300
/lib/systemd/systemd-backlight save backlight:ledd-display
leddctl set display 700
