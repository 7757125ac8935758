"""Items from outside settlement: how they are shared, and when they are taken back (Manual 1.2.2)."""
