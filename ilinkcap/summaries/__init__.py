"""The answers of the summarising commands, as data."""
