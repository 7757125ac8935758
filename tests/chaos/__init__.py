"""The fault harness: `make chaos` runs all of it, and tests/chaos/test_chaos.py a little."""
