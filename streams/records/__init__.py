"""What each topic carries, and how a record is made to fit it."""
