"""The simulated chips, written from their datasheets alone."""
