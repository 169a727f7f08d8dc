"""The wanted rows and columns of one table, with their periods: one part of a history."""
