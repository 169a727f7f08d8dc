"""A battery in a balancing market, for the periods whose gates are still open. First: paybid init desk --balancing"""

import fits
import paybid

# A period with no price is one in which the operator bought nothing.
history = fits.read_prices("desk/synthetic-balancing.csv", timezone="Europe/London", missing="no-sale")
rules = paybid.MarketRules.preset("gb-bm", lead_minutes=60, shortfall_penalty=10)
forecast = fits.forecast(history, lead_minutes=rules.lead_minutes, at="2025-06-30T07:00")

battery = paybid.Unit(
    "Battery",
    capacity_mw=10,
    cost=paybid.QuadraticCost(a=5),  # wear, for each MWh given out
    battery=paybid.Battery(energy_mwh=20, round_trip_efficiency=0.9, state_of_charge=0.5),
    product="offer",
    buy_product="bid",
)
bids = paybid.bid_fleet(battery, forecast, rules)

print(paybid.bid_offer_pairs(bids).head().to_string())
bids.save("balancing.csv")
bids.report().save("balancing.html")
bids.plot(product="offer").figure.savefig("balancing.png")
