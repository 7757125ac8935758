"""Questions about a statement: why a line is so, what changed, what the ISO says, and what needs attention."""
