"""The LED objects on the bus: one table for each interface."""
