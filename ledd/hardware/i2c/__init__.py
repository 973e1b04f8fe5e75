"""An I2C chip as a device: its settings, faults, strobe, timers and pin."""
