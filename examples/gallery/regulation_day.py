"""A small battery's capacity and mileage offers in CAISO, from public prices alone. First: regbid init desk"""

import fits
import regulation

forecast = fits.forecast(regulation.read_regulation_prices("desk/synthetic-prices.csv"))
signal = regulation.read_agc("desk/synthetic-agc.csv", scale_mw=150)

battery = regulation.Unit(
    "Battery",
    capacity_mw=10,
    mileage_multiplier=6,
    battery=regulation.Battery(power_mw=10, energy_mwh=20, round_trip_efficiency=0.88),
    capacity_cost=6,  # USD for each MW and hour awarded
    shared_capacity=False,  # it offers all its MW both up and down
)
requirements_mw = (350, 900)  # of capacity and of mileage
bid = regulation.bid_as_price_taker([battery], forecast, requirements_mw, signal)

print(bid.to_frame().head().to_string())
bid.to_frame().to_csv("regulation_day.csv", index=False)
bid.report().save("regulation_day.html")
bid.plot().figure.savefig("regulation_day.png")
