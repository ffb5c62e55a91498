"""Bytes in, messages out: iLink 3 (SOFH and SBE), iLink 2 (FIX tag=value) and what their codes mean."""
