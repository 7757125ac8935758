"""One module for each command, or family of commands. Each imports what is slow to load only when it runs."""
