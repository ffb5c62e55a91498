"""The state that trackers write and rules read, and the notices that pass between them."""
