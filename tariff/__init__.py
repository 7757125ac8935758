"""The tariff's formulas, as pure functions that cite their sections."""
