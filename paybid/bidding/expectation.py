"""What any bids should earn on a forecast, with no sampling."""

import numpy as np

from fits.arrays import Array
from fits.modelling.forecasting import Forecast
from fits.modelling.history import period_hours
from paybid.assets.reserve.asset import reserve_accounts_on
from paybid.assets.thermal.asset import PlantMarket
from paybid.assets.thermal.settlement.position import plant_accounts
from paybid.market.book import BidBook
from paybid.optimisers import views


def expected_profits(book: BidBook, forecast: Forecast) -> Array:
    """For each entry of a book that has the forecast's periods. Money is for the real hours."""
    hours = period_hours(book.periods).to_numpy()
    profits = np.zeros(len(book.offers))
    for number, entry in enumerate(book.offers):
        if not entry.day_unit:
            per_hour = views.expected_profit(entry.curve, entry.unit, forecast.distribution[entry.period])
            profits[number] = hours[entry.period] * per_hour
    for market, account, numbers in reserve_accounts_on(book, forecast):
        prospects = market.prospects(account)
        profits[numbers] = prospects.pay - prospects.lost_margin
    plant_market = PlantMarket(forecast, book.rules)
    for plant in plant_accounts(book):
        number_of = {entry.period: number for number, entry in enumerate(book.offers) if entry.plant == plant.day.unit}
        profits[[number_of[row] for row in plant.day.rows[plant.offered_mw > 0]]] = plant.expected_profits(
            plant_market.prices
        )
    return profits
