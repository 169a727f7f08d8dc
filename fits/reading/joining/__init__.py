"""From the parts of many files and sheets to one table with each period once, and remarks on what it covers."""
