"""The capture that `extract` writes."""
