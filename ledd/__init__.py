"""ledd, an LED service for Linux. Only `ledd.testing` is public Python API."""

__version__ = "1.1.0"
