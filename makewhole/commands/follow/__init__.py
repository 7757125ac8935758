"""`makewhole follow`: a command for each live source."""
