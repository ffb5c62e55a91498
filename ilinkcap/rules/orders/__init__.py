"""Rules about orders and quotes: `order.*` and `quote.*`."""
