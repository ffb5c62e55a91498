"""Bytes from files and pipes, and the feed that every reader offers."""
