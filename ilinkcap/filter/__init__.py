"""The field registry, the display filter language, and the options that select messages."""
