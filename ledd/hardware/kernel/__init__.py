"""A light that the kernel owns, as a device. ledd is a guest on it."""
