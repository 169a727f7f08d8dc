"""A coal plant's day-ahead bids, after its starts and minimum times. First: paybid init desk"""

import fits
import paybid

history = fits.read_prices("desk/synthetic-prices.csv", timezone="Europe/Berlin")
forecast = fits.forecast(history)  # the day after the last price

coal = paybid.Unit(
    "Coal",
    capacity_mw=200,
    cost=paybid.QuadraticCost(a=68, b=0.04),
    min_load_mw=80,
    start_cost=6000,
    min_up_hours=8,
    min_down_hours=4,
    initial_mw=80,  # it is running at midnight
)
rules = paybid.MarketRules(max_segments=6, price_tick=0.01, quantity_step_mw=1, currency="EUR")
bids = paybid.bid_fleet(coal, forecast, rules)

print(bids.running().set_index("start")[["chance_of_running", "first_price", "first_cost"]].round(2).to_string())
bids.save("thermal.csv")
bids.report().save("thermal.html")
bids.plot().figure.savefig("thermal.png")
