"""Trackers of which session a connection serves, and of its logon and ending."""
