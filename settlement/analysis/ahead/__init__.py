"""The DAMAP and BPCG that advisory base points and prices would give in the coming hour. No statement reads it."""
