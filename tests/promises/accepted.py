"""Changes to a released surface or a stored figure that were made on purpose, because the result was wrong.

Each key is a line as the check prints it, and its value is the reason, for a user to read.
"""

ACCEPTED: dict[str, str] = {
    "version-1/regulation/clear-dynamics.toml gave 579.85, and gives 471.46": (
        "A battery of 0.5 MWh was paid for MW that it cannot hold for 60 minutes, and it and a ramp-limited unit "
        "started every interval afresh."
    ),
    "regulation.MarketRules.__init__: capacity_price_per: parameter default was changed from 'interval' to None": (
        "A day's hourly prices were paid four times an hour. Unstated, it is still an interval for one auction."
    ),
    "regulation.MarketRules.__init__: sustain_minutes: parameter default was changed from 15.0 to None": (
        "A battery offered up to four times what it may. Unstated, it is now CAISO's 60 minutes day-ahead and 30 in "
        "real time. The 15 hold for a battery with regulation_energy_management."
    ),
}
