"""The C core as seen from asyncio, and the devices that it is given."""
