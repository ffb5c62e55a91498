"""iLink 3: the framing header, SBE messages and CME's schemas."""
