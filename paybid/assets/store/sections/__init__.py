"""What a store adds to the summary and the reports."""
