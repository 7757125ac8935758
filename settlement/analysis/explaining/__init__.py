"""The parts of an explanation: its working, the answer that opens it, its folds, and the other readings."""
