"""What people type: the commands, their arguments, and values in their units."""
