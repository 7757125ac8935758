"""The words that every stage shares: charges, lines, problems, results and statements."""
