"""Tables of our own events: their columns, and which type a table holds."""
