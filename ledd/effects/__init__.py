"""An effect as a value: options, shapes, patterns and code tables. No event loop and no chip."""
