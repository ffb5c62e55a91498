"""Synthetic captures, and the scripts that build them."""
