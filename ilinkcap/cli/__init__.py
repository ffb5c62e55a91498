"""The command line: its options, and what all commands do before and after their own work."""
