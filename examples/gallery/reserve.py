"""German aFRR from a gas plant, priced from the spot margin that it gives up. First: paybid init desk --reserve"""

import fits
import paybid

spot = fits.read_prices("desk/synthetic-spot.csv", timezone="Europe/Berlin")
history = fits.read_prices("desk/synthetic-reserve.csv", timezone="Europe/Berlin").with_spot(spot)
history = fits.add_drivers(history, "desk/synthetic-wind.csv", columns=["wind_forecast_mw"])

gas = paybid.Unit(
    "Gas",
    capacity_mw=200,
    cost=paybid.QuadraticCost(a=70),  # of energy
    min_load_mw=60,
    reserve_mw={"POS": 40, "NEG": 40},
    energy_price={"POS": 250, "NEG": -20},  # winners must bid energy too
)
bids = paybid.bid_fleet(gas, fits.forecast(history), paybid.MarketRules.preset("de-afrr", max_segments=5))

reasons = bids.reasons().set_index(["product", "start"])
print(reasons[["spot_mean", "cost_alone", "first_price", "chance"]].round(2).to_string())
paybid.export_bids(bids, zone="10YDE-VE-------2").save("upload")  # for regelleistung.net
bids.report().save("reserve.html")
bids.plot(product="NEG").figure.savefig("reserve.png")
