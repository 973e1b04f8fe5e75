"""A board file for the lights that a machine's kernel already has. Nothing here writes to one."""
