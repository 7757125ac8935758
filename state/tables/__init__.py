"""The tables in Redis. Nothing else knows a key."""
