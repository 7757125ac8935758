"""The connection to Redis, single or clustered, and what it must be to be trusted."""
