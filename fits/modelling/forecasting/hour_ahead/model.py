"""The hour-ahead model: when it is fitted, on what, and what a fit keeps."""

from __future__ import annotations

import datetime as dt
import operator
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NoReturn

import joblib
import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError
from fits.modelling.distributions import PriceDistribution, concatenate
from fits.modelling.forecasting.days.layout import DayLayout
from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.dependence import MIN_RANKED_DAYS, ranks_of
from fits.modelling.forecasting.hour_ahead.evidence import Evidence
from fits.modelling.forecasting.hour_ahead.networks import Networks
from fits.modelling.forecasting.hour_ahead.record import Driver, Record, Results, Targets
from fits.modelling.forecasting.models.choice import HOUR_AHEAD, LEAST_DAYS, PriceModel
from fits.modelling.forecasting.models.fitted import Design, FittedModel
from fits.modelling.forecasting.models.planning import REFIT_DAYS
from fits.modelling.history import PriceHistory
from fits.modelling.times import SECONDS_IN_A_DAY, SECONDS_IN_AN_HOUR, midnight_s, seconds_of
from fits.progress import doing

# A delivery day's fit has the results up to this many days before it. Its bids first stand two dates earlier.
FIT_LEAD_DAYS = 3
NEEDS_LEAD_MINUTES = f'The model "{HOUR_AHEAD}" is for a gate closure before each period. Set lead_minutes.'
# A fit serves for no more than this share of the days that it has seen.
_MOST_SERVED = 1 / 3
_YOUNG_REFIT_DAYS = (28, 7, 1)
_WINDOW_DAYS, _HALF_LIFE_DAYS = 400, 180
_LEAST_SALES = 20
# Beside every period as known at its gate closure, this share is also learnt as known up to a day earlier.
_EARLIER_SHARE = 0.5
# A driver is used if it has values on this share of the latest days before the fit.
_DRIVER_DAYS, _DRIVER_SHARE = 91, 0.75
# The copula comes from this many days. Each one's path begins so many hours later than the last, to meet all hours.
_RANKED_DAYS, _PATH_SHIFT_S, _LONGEST_DAY_S = 182, 7 * SECONDS_IN_AN_HOUR, 25 * SECONDS_IN_AN_HOUR
# Where in its point mass a period with no sale lies is drawn once for a spell of them, of up to this length. In 2023 a
# day's value at risk was far too hopeful with a draw for each period, and too timid with one for a spell of any length.
_SPELL_S = 3 * SECONDS_IN_AN_HOUR
_FITS_KEPT = 8
_latest_fits: deque[tuple[str, HourAheadFit]] = deque(maxlen=_FITS_KEPT)


@dataclass(frozen=True, eq=False, repr=False)
class HourAheadFit(FittedModel):
    """The networks of each product, and how their errors moved together.

    Attributes:
        gate_outcomes: Shape (days, products, steps): the percentile of each real price in its last forecast.
        path_outcomes: The same in forecasts that were all made at one time.
        step_s: The time from one step to the next.
    """

    sale_weights: Array
    price_weights: Array
    gate_outcomes: Array
    path_outcomes: Array
    outcome_days: Indices
    step_s: Indices

    @classmethod
    def fit(cls, past: Panel, design: Design, model: PriceModel) -> NoReturn:
        raise InputError(NEEDS_LEAD_MINUTES)

    def outlooks(self, panel: Panel, days: Sequence[int]) -> NoReturn:
        raise InputError(NEEDS_LEAD_MINUTES)

    def distribution(self, record: Record, periods: pd.DataFrame, known_s: Indices, lead_s: int) -> PriceDistribution:
        """The price of each period, from the results up to its own ``known_s``."""
        record, targets = _inputs_of(self.design, record), Targets.of(periods["start"], known_s)
        rows_of = periods.groupby("product").indices
        for name, rows in rows_of.items():
            if not record.results[str(name)].sales.count_at(known_s[rows].min()):
                sale = f'sale of "{name}"' if name else "sale"
                raise InputError(f"No {sale} is known at gate closure. Add the results of the last weeks.")
        parts = [
            self._networks(str(name)).distribution(Evidence(record, str(name), targets.take(rows), lead_s))
            for name, rows in rows_of.items()
        ]
        return concatenate(parts)[np.concatenate(list(rows_of.values())).argsort()]

    def ranks(self, periods: pd.DataFrame, *, at_one_time: bool) -> Indices | None:
        """Those of `Forecast`, for a day's periods that are forecast at one time or each at its gate closure."""
        if len(self.outcome_days) < MIN_RANKED_DAYS:
            return None
        ranks, starts_s = self._path_ranks if at_one_time else self._gate_ranks, seconds_of(periods["start"])
        products = pd.Index(self.design.layout.products).get_indexer(periods["product"])
        steps = (starts_s - starts_s.min()) // self.step_s % ranks.shape[2]
        return self._ranks_in_use.setdefault(
            (at_one_time, products.tobytes(), steps.tobytes()), ranks[:, products, steps]
        )

    @cached_property
    def _ranks_in_use(self) -> dict[object, Indices]:
        """So that all days with the same periods share one table."""
        return {}

    def _networks(self, product: str) -> Networks:
        number = self.design.layout.products.index(product)
        return Networks(self.sale_weights[number], self.price_weights[number])

    @cached_property
    def _gate_ranks(self) -> Indices:
        return _ranks_by_step(self.gate_outcomes)

    @cached_property
    def _path_ranks(self) -> Indices:
        return _ranks_by_step(self.path_outcomes)


@dataclass(frozen=True, eq=False)
class FitPlan:
    """All that a fit depends on. ``past`` has only what the design uses, up to the time ``until_s``."""

    design: Design
    model: PriceModel
    past: Record
    until_s: int

    @classmethod
    def of(
        cls,
        history: PriceHistory,
        record: Record,
        layout: DayLayout,
        fit_day: int,
        model: PriceModel,
        lead_minutes: int,
    ) -> FitPlan:
        """A fit on the days before ``fit_day``. Products that are too new are left out of its layout."""
        zone = history.results["start"].dt.tz
        until_s = midnight_s(dt.date.fromordinal(fit_day), zone)
        past, window_s = record.until(until_s), SECONDS_IN_A_DAY * (model.window_days or _WINDOW_DAYS)
        ready = {name for name in layout.products if _is_enough(past.results[name], until_s - window_s)}
        if not ready:
            raise InputError(
                f"A forecast needs {LEAST_DAYS} days of results with {_LEAST_SALES} sales before "
                f"{dt.date.fromordinal(fit_day)}. Give a longer history, or a later day."
            )
        first_s = max(until_s - _DRIVER_DAYS * SECONDS_IN_A_DAY, min(past.results[name].starts_s[0] for name in ready))
        design = Design(
            HOUR_AHEAD,
            DayLayout(tuple(period for period in layout.periods if period.product in ready)),
            fit_day,
            published=_usable(past.outturns, first_s, until_s),
            known_ahead=_usable(past.known_ahead, first_s, until_s),
            paid_per=history.paid_per,
            lead_minutes=lead_minutes,
        )
        return cls(design, model, _inputs_of(design, past), until_s)

    @cached_property
    def key(self) -> str:
        """The same for plans whose fits are."""
        series = [getattr(one, field.name) for part in self.past for one in part.values() for field in fields(one)]
        return str(joblib.hash([repr(self.design), repr(self.model), self.until_s, series], "sha1"))

    def fit(self, through: Callable[[Callable[[], HourAheadFit]], HourAheadFit] = operator.call) -> HourAheadFit:
        """The latest fits are kept, so that a new result costs no new one. ``through`` may find another elsewhere."""
        kept = dict(_latest_fits.copy())
        if self.key not in kept:
            kept[self.key] = through(self._new_fit)
            _latest_fits.append((self.key, kept[self.key]))
        return kept[self.key]

    @doing("fitting the price model")
    def _new_fit(self) -> HourAheadFit:
        generator = np.random.default_rng(self.model.seed)
        networks = {name: self._trained(name, generator) for name in self.past.results}

        sale_weights, price_weights = map(np.array, zip(*networks.values(), strict=True))

        step_s = 60 * min(period.end - period.start for period in self.design.layout.periods)
        days_back = self._ranked_days_back()
        midnights_s = self.until_s - SECONDS_IN_A_DAY * days_back[:, None]
        times_s = midnights_s + np.arange(0, _LONGEST_DAY_S, step_s)
        shifts_s = days_back[:, None] * _PATH_SHIFT_S % SECONDS_IN_A_DAY // step_s * step_s
        at_gates = [self._outcomes(*own, times_s, times_s, generator) for own in networks.items()]
        paths = [
            self._outcomes(*own, times_s + shifts_s, midnights_s + shifts_s, generator) for own in networks.items()
        ]
        return HourAheadFit(
            self.design,
            sale_weights,
            price_weights,
            gate_outcomes=np.stack(at_gates, axis=1),
            path_outcomes=np.stack(paths, axis=1),
            outcome_days=self.design.fitted_before - days_back,
            step_s=np.array(step_s),
        )

    def _ranked_days_back(self) -> Indices:
        """How long before the fit each ranked day lies. A day's path runs into the next two."""
        first_sale_s = min(own.sales.ends_s[0] for own in self.past.results.values())
        return np.arange(min(_RANKED_DAYS, (self.until_s - first_sale_s) // SECONDS_IN_A_DAY - 1), 2, -1)

    @property
    def _lead_s(self) -> int:
        return 60 * (self.design.lead_minutes or 0)

    def _trained(self, product: str, generator: np.random.Generator) -> Networks:
        own, window_s = self.past.results[product], SECONDS_IN_A_DAY * (self.model.window_days or _WINDOW_DAYS)
        at_gate = np.flatnonzero(own.starts_s >= self.until_s - window_s)
        earlier = at_gate[generator.random(len(at_gate)) < _EARLIER_SHARE]
        # Squared, because most of what the latest results say is lost in the first hours.
        earlier_s = (SECONDS_IN_A_DAY * generator.random(len(earlier)) ** 2).astype(np.intp)
        rows = np.append(at_gate, earlier)
        known_s = own.starts_s[rows] - self._lead_s - np.append(0 * at_gate, earlier_s)
        has_a_sale = known_s >= own.sales.ends_s[0]
        rows, known_s = rows[has_a_sale], known_s[has_a_sale]
        evidence = Evidence(self.past, product, Targets(own.starts_s[rows], own.clock_s[rows], known_s), self._lead_s)
        weights = 0.5 ** ((self.until_s - own.starts_s[rows]) / (_HALF_LIFE_DAYS * SECONDS_IN_A_DAY))
        return Networks.fit(evidence, own.prices[rows], weights, generator)

    def _outcomes(
        self, product: str, networks: Networks, times_s: Indices, first_open_s: Indices, generator: np.random.Generator
    ) -> np.ndarray:
        """The percentiles of the prices at these times, as forecast at the gate closure of ``first_open_s``."""
        own, outcomes = self.past.results[product], np.full(times_s.shape, np.nan, np.float32)
        rows = own.row_at(times_s)
        known_s = np.minimum(first_open_s, own.starts_s[rows]) - self._lead_s
        is_usable = (rows >= 0) & (known_s >= own.sales.ends_s[0])
        if is_usable.any():
            rows = rows[is_usable]
            targets = Targets(own.starts_s[rows], own.clock_s[rows], known_s[is_usable])
            evidence = Evidence(self.past, product, targets, self._lead_s)
            spells = (
                own.sales_so_far[rows + 1] + own.sales_so_far[rows] + (own.starts_s[rows] - own.starts_s[0]) // _SPELL_S
            )
            drawn = generator.random(spells.max() + 1)[spells]
            outcomes[is_usable] = networks.percentiles(evidence, own.prices[rows], drawn)
        return outcomes


def fit_day_for(history: PriceHistory, day: dt.date, model: PriceModel) -> int:
    """The first day that a delivery day's fit does not see: by the calendar, and more often in a young history."""
    latest, first = day.toordinal() - FIT_LEAD_DAYS + 1, history.results["start"].iloc[0].toordinal()
    usual = model.refit_days or REFIT_DAYS
    for every in (usual, *(days for days in _YOUNG_REFIT_DAYS if days < usual)):
        scheduled = latest - (latest - 1) % every
        if _MOST_SERVED * (scheduled - first) >= every:
            return scheduled
    return latest


def _is_enough(results: Results, since_s: int) -> bool:
    """Sales on its first day do not count, since nothing was known to forecast them from."""
    days = np.unique(results.clock_s[results.starts_s >= since_s] // SECONDS_IN_A_DAY)
    sales_s = results.sales.starts_s
    if len(days) < LEAST_DAYS or not len(sales_s):
        return False
    return bool((sales_s >= max(since_s, sales_s[0] + SECONDS_IN_A_DAY)).sum() >= _LEAST_SALES)


def _usable(drivers: Mapping[str, Driver], first_s: int, until_s: int) -> tuple[str, ...]:
    edges_s = np.arange(until_s, first_s - 1, -SECONDS_IN_A_DAY) - 1
    return tuple(name for name, one in drivers.items() if (np.diff(one.count_at(edges_s)) < 0).mean() >= _DRIVER_SHARE)


def _inputs_of(design: Design, record: Record) -> Record:
    return record.only(design.layout.products, design.published, design.known_ahead)


def _ranks_by_step(outcomes: Array) -> Indices:
    return ranks_of(outcomes.reshape(len(outcomes), -1)).reshape(outcomes.shape)
