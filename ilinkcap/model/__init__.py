"""What every layer passes on: places, routes, messages, connection events and findings."""
