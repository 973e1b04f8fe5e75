"""Board file to a frozen model, or every error with its key."""
