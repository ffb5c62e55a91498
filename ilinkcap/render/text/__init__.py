"""Plain text, made for every message, and so compiled."""
