"""Groups as devices of the kernel, in /sys/class/leds and /sys/class/backlight."""
