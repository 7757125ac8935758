"""Starts `makewhole` in a few milliseconds, as a fork of a Python that has imported it already."""
