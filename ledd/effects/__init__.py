"""What the light does: groups, requests and their priorities, and who times each effect."""
