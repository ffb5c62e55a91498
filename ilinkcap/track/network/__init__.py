"""Trackers of the path, the clocks and silences."""
