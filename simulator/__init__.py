"""A seeded, simulated market that emits events."""
