"""One chip at run time. It speaks of channels and codes, and knows no group and no request."""
