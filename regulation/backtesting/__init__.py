"""Past days, bid on what was known then and settled at the real prices."""
