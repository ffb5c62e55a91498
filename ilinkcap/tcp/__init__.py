"""Segments in; messages and connection events out, in order, each traceable to its packets."""
