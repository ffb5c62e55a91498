"""Trackers of orders, quotes and trades."""
