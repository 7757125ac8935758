"""`follow folder`: publishes files as they appear, grow or are replaced."""
