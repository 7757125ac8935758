"""Splits the lines of a diff among the corrections that moved them: changes, corrections, reach, trials, split."""
