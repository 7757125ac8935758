"""The day as it is played, in events."""
