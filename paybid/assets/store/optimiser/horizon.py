"""The value of a store's charge through a forecast's periods, looking past them for as long as it takes to fill."""

from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from fits.modelling.forecasting import Forecast
from fits.modelling.times import SECONDS_IN_A_DAY, SECONDS_IN_AN_HOUR
from paybid.assets.store.model import BUY, SELL, Store
from paybid.assets.store.optimiser.auctions import SIGNS, lot_edges
from paybid.assets.store.optimiser.values import stored_values
from paybid.assets.store.settlement.position import StorePosition
from paybid.assets.view import MarketView
from paybid.market.units import Unit
from paybid.settlement.periods import Periods

# A price given a sale is taken at the middles of this many equal shares of probability.
_QUANTILES = 16
_LEVELS = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
# The grid of charges has a point for every lot if that takes no more than the most, and then at least the fewest.
_FEWEST_CELLS, _MOST_CELLS = 40, 80
# No forecast says much of later days.
_MOST_DAYS = 7
# Missing a level that the schedule or sold reserve calls for costs this many times the high prices, for each MWh.
_OUTSIDE_FACTOR = 3
# What is left after all those days is worth this share of their mean price. From 0.65 to 0.95 it matters little.
_LAST_SHARE = 0.8


class Values(NamedTuple):
    """``V`` at the start of each period and at the end of the last, and the cost of a charge outside its levels."""

    starts_s: Indices
    by_charge: Array
    outside_cost: float

    def at_end(self, charges_mwh: Array, energy_mwh: float) -> Array:
        """What these charges are worth after the last period, in a store of this size."""
        last = self.by_charge[-1]
        return np.interp(charges_mwh, np.linspace(0, energy_mwh, len(last)), last)


def values_on(store: Store, forecast: Forecast, skip_rate: float = 0.0) -> Values:
    """From a forecast of a day or so. ``skip_rate`` is any that its chances do not count yet.

    A stated water value holds at its end. Otherwise the next days are like it, around the mean of its ``next_day``.
    """
    periods, rules, stated = Periods(forecast.periods), store.rules, store.tank.water_value
    rows = store.rows(periods)
    starts_s, ends_s = periods.starts_s[rows.max(axis=1)], periods.ends_s[rows.max(axis=1)]
    own = later = forecast.distribution.given_a_sale().quantile(_LEVELS[:, None]).T
    if forecast.next_day is not None:
        later = own + (forecast.next_day.mean(axis=0) - own.mean(axis=1))[:, None]
    later_days = _days_to_fill(store) if stated is None else 0
    quantiles = np.concatenate([own[rows], *[later[rows]] * later_days]).clip(rules.floor, rules.cap)
    chances = (1 - skip_rate) * forecast.distribution.chance_of_sale()[rows] * (rows >= 0)
    shifts_s = (ends_s[-1] - starts_s[0]) * np.arange(later_days + 1)[:, None]
    values = values_of(
        store,
        (starts_s + shifts_s).ravel(),
        (ends_s + shifts_s).ravel(),
        quantiles,
        np.tile(chances, (later_days + 1, 1)),
        last=_LAST_SHARE * later[rows[:, SELL]].mean() if stated is None else stated,
    )
    return Values(starts_s, values.by_charge[: len(starts_s) + 1], values.outside_cost)


def values_of(
    store: Store, starts_s: Indices, ends_s: Indices, quantiles: Array, chances: Array, last: float | Array
) -> Values:
    """From quantiles (periods, sides, levels) given a sale, the chances of one, and the last values or one per MWh."""
    limits = store.limits(starts_s, ends_s)
    edges_mw, count = lot_edges(limits, store.rules), quantiles.shape[2]
    if np.ndim(last) == 0:
        last = last * np.linspace(
            0, limits.energy_mwh, _cells(limits.energy_mwh, limits.hours[:, None] * edges_mw[:, :, 1]) + 1
        )
    pay, reached = np.sort(quantiles * SIGNS[:, None], axis=2), np.arange(count, 0, -1)
    if store.rules.is_uniform:
        pay, shares = pay[:, :, ::-1].cumsum(axis=2)[:, :, ::-1] / reached, reached / count
    else:
        shares = np.append(1, reached[1:] - 0.5) / np.append(1, np.full(count - 1, count))
    never = (0, 0), (0, 0), (0, 1)
    outside_cost = _OUTSIDE_FACTOR * float(np.quantile(abs(quantiles), 0.99)) + limits.penalty
    by_charge = stored_values(
        limits,
        edges_mw,
        np.pad(pay, never, "edge"),
        np.pad(chances[:, :, None] * shares, never),
        np.asarray(last),
        outside_cost,
    )
    return Values(starts_s, by_charge, outside_cost)


def _days_to_fill(store: Store) -> int:
    tank = store.tank
    filling_mw = tank.inflow_mw + tank.pump_mw * tank.round_trip_efficiency
    hours = tank.energy_mwh / min(filling_mw or np.inf, store.unit.capacity_mw)
    return int(np.clip(np.ceil(hours * SECONDS_IN_AN_HOUR / SECONDS_IN_A_DAY), 1, _MOST_DAYS))


def _cells(energy_mwh: float, lots_mwh: Array) -> int:
    lots = max(round(energy_mwh / (lots_mwh[:, SELL].max() or lots_mwh[:, BUY].max() or energy_mwh)), 1)
    return _MOST_CELLS if lots > _MOST_CELLS else lots * -(-_FEWEST_CELLS // lots)


def kept_values(store: Store, view: MarketView) -> Values:
    """`values_on` the view's forecast, worked out once for all parts of a report."""
    by_unit = view.shared(_values_by_unit)
    if store.unit not in by_unit:
        by_unit[store.unit] = values_on(store, view.forecast)
    return by_unit[store.unit]


def value_added(position: StorePosition, view: MarketView) -> float:
    """What the expected change in a store's charge is worth, at the values after its last period."""
    day, values = position.day, kept_values(position.day.store, view)
    after_mwh = position.flows(position.awards(view.scenarios).mw).charge_mwh[:, -1]
    before_mwh, energy_mwh = day.first_charges(len(after_mwh)), day.limits.energy_mwh
    return float(np.mean(values.at_end(after_mwh, energy_mwh) - values.at_end(before_mwh, energy_mwh)))


def _values_by_unit(view: MarketView) -> dict[Unit, Values]:
    return {}
