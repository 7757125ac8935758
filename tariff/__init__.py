"""The parameters, and formulas as pure functions that cite their sections. Those of uplift are in its rules."""
