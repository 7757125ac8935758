"""The work of the settle agent: a shard's dirty marks become results."""
