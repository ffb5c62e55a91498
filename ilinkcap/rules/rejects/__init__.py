"""Rules about rejects and what they share: `reject.*` and `party.*`."""
