"""iLink 2, and other FIX tag=value."""
