#!/bin/sh
# Stand in for a board's hardware: an adapter with four chips, and a GPIO chip with named lines.
set -eu

modprobe -a i2c-stub i2c-dev
bus=$(i2cdetect -l | sed -n 's/^i2c-\([0-9]*\).*SMBus stub driver.*/\1/p')
i2cset -y "$bus" 0x36 0x00 0x01 # the MP3313's ID

cd /sys/kernel/tracing
echo mono > trace_clock
echo smbus:smbus_write gpio:gpio_value power:suspend_resume > set_event

# Loading this one is the job of ledd's unit.
udevadm settle
rmmod i2c-dev

# It is built for one of the guest's kernels only.
modprobe gpio-sim || exit 0
cd /sys/kernel/config/gpio-sim
mkdir -p board/bank0/line2 board/bank0/line5
echo 8 > board/bank0/num_lines
echo KEYS_RESET > board/bank0/line2/name
echo PANEL_ENABLE > board/bank0/line5/name
echo 1 > board/live
for line in 2 5; do
    echo pull-up > "/sys/devices/platform/gpio-sim.0/gpiochip0/sim_gpio$line/pull"
done
