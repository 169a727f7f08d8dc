"""Changes to a released surface or a stored figure that were made on purpose, because the result was wrong.

Each key is a line as the check prints it, and its value is the reason, for a user to read.
"""

ACCEPTED: dict[str, str] = {
    "regulation.MarketRules.__init__: capacity_price_per: parameter default was changed from 'interval' to None": (
        "A day's hourly prices were paid four times an hour. Unstated, it is still an interval for one auction."
    ),
}
