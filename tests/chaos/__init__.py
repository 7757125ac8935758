"""The fault harness: `make chaos` runs all of it, and tests/test_chaos.py a little."""
