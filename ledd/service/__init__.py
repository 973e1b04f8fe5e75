"""The D-Bus objects, and the only place where a D-Bus library is imported."""
