"""What is so. Each piece of state has one tracker that writes it. Trackers post notices, and word nothing."""
