"""What each stored format looked like when it was released. Never remake one: add the next beside it."""
