"""What outlasts the process: saved levels, cool-downs and borrowed lights."""
