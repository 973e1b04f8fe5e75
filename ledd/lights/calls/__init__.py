"""What callers can ask for. Each function checks its arguments, and raises before any change."""
