"""What the summary and the reports say of reserve."""
