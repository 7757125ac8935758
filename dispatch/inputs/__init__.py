"""From facts to the market that one run sees."""
