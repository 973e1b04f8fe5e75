"""ledd among the rest of the system: systemd, sleep, saved levels, devices, the kernel's LEDs."""
