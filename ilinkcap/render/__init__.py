"""Turns messages and the results of analysis into text."""
