"""Checks on a rejected request: `request.invalid`."""
