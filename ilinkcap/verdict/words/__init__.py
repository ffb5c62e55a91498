"""Puts the final facts into words, and into the plain data of the Analysis."""
