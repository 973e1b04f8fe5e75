"""leddctl's side of the bus."""
