"""leddctl: a client like any other."""
