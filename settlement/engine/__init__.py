"""Runs the rules over each party's intervals, hours and day."""
