"""Rules about the capture itself: `capture.*`, `frame.*` and `limit.*`."""
