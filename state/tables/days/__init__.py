"""Whole days as the tables hold them, for commands, the console and alerts."""
