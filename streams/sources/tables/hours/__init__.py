"""Which hour, or part of one, each row of a table is for. Some rows can be placed only by their neighbours."""
