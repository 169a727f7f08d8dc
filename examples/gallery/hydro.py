"""A reservoir's day-ahead bids, from the value of its water. First: paybid init desk --hydro"""

import fits
import paybid

history = fits.read_prices("desk/synthetic-prices.csv", timezone="Europe/Berlin")

lake = paybid.Unit(
    "Lake",
    capacity_mw=100,
    cost=paybid.QuadraticCost(a=0),
    reservoir=paybid.Reservoir(energy_mwh=1500, inflow_mw=30, state_of_charge=0.6),
)
rules = paybid.MarketRules(max_segments=5, price_tick=0.01, shortfall_penalty=20, currency="EUR")
bids = paybid.bid_fleet(lake, fits.forecast(history), rules)

print(bids.storage().set_index("start")[["value", "expected_sold_mwh", "charge_q50"]].round(1).to_string())
bids.save("hydro.csv")
bids.report().save("hydro.html")
bids.plot().figure.savefig("hydro.png")
