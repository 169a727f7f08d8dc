"""Changes to a released surface or a stored figure that were made on purpose, because the result was wrong.

Each key is a line as the check prints it, and its value is the reason, for a user to read.
"""

ACCEPTED: dict[str, str] = {}
