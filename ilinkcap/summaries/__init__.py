"""The Analysis, which is plain data, and the counters that a reading fills for it. No sentence is made here."""
