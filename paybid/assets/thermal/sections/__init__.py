"""What the summary and the reports say of plants with starts."""
