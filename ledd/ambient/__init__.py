"""Automatic brightness: light sensors, and the pure rule from lux to a level."""
