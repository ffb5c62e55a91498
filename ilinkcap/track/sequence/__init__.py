"""Trackers of sequence numbers, missed messages and replays."""
