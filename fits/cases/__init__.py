"""Input: case files, and the tables in them that both commands share."""
