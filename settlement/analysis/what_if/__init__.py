"""Other facts laid over a day, and the lines that would move. Nothing here is a statement."""
