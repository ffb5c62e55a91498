"""What the user supplies beside a capture: instrument definitions and the key file."""
