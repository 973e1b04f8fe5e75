"""What ledd shows to the kernel: groups as devices in /sys/class/leds and /sys/class/backlight."""
