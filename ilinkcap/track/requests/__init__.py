"""Trackers of requests: their responses, delays, outcomes and parties."""
