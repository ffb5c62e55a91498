"""Segments in; messages and signals out, in order, each traceable to its packets."""
