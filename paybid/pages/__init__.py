"""Charts and report pages. They take plain tables and numbers, and know none of the results that call them."""
