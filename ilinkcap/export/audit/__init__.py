"""CME's audit trail."""
