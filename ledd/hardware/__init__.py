"""Devices at run time. They speak of channels and codes, and know no group and no request."""
