"""Changes to a released surface or a stored figure that were made on purpose, because the result was wrong.

Each key is a line as the check prints it, and its value is the reason, for a user to read.
"""

ACCEPTED: dict[str, str] = {
    "version-1/regulation/clear-dynamics.toml gave 579.85, and gives 478.38": (
        "A battery of 0.5 MWh was paid for MW that it cannot hold for 15 minutes, and it and a ramp-limited unit "
        "started every interval afresh."
    ),
    "regulation.MarketRules.__init__: capacity_price_per: parameter default was changed from 'interval' to None": (
        "A day's hourly prices were paid four times an hour. Unstated, it is still an interval for one auction."
    ),
}
