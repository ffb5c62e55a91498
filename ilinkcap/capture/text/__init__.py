"""Inputs with no packets: FIX logs, hex and bare bytes."""
