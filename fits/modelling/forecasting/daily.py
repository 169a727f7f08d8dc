"""Forecasts of an auction that closes once for a whole day, each from the days that were known by then."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from fits.arrays import Array, Indices
from fits.errors import InputError
from fits.modelling.forecasting.days.layout import DayLayout, WallClock
from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.dependence import MIN_RANKED_DAYS, ranks_of
from fits.modelling.forecasting.models.choice import LEAST_DAYS, PriceModel
from fits.modelling.forecasting.models.fitted import Design, FittedModel, Outlook
from fits.modelling.forecasting.models.kinds import fit
from fits.modelling.forecasting.models.planning import check_fit_applies, choose_design
from fits.modelling.forecasting.own import walk_own
from fits.modelling.forecasting.result import Forecast, terms_of
from fits.modelling.history import PriceHistory

Model = str | PriceModel | FittedModel | Forecast


def walk_daily(
    history: PriceHistory, days: list[dt.date], model: Model, lead_days: int
) -> Iterator[tuple[dt.date, Forecast | InputError]]:
    """Each of these days, which are in order, with its forecast or the reason that it has none."""
    if isinstance(model, Forecast):
        yield from zip(days, walk_own(model, days, history, lead_days), strict=True)
        return
    ordinals = [day.toordinal() for day in days]
    assert isinstance(model, PriceModel | FittedModel)
    planner = _Planner(history, model, ordinals, lead_days)
    planned_days = ((day, planner.try_plan(day)) for day in ordinals)
    for _, sharing_a_fit in groupby(planned_days, lambda planned: _batch_key(*planned)):
        run, plans = zip(*sharing_a_fit, strict=True)
        attempts = plans if isinstance(plans[0], InputError) else planner.forecasts(plans)
        yield from zip(map(dt.date.fromordinal, run), attempts, strict=True)


def fit_daily(history: PriceHistory, day: dt.date, model: PriceModel, lead_days: int) -> FittedModel:
    """The fit that `walk_daily` uses for a day."""
    return fit(*plan_daily(history, day, model, lead_days), model)


def plan_daily(history: PriceHistory, day: dt.date, model: PriceModel, lead_days: int) -> tuple[Panel, Design]:
    """What was known at a day's gate closure, and the design of its fit."""
    planned = _Planner(history, model, [day.toordinal()], lead_days).plan(day.toordinal())
    return planned.panel.until(day.toordinal()), planned.design


@dataclass(frozen=True, eq=False)
class _Plan:
    day: int
    panel: Panel
    design: Design
    remarks: list[str]


@dataclass(eq=False)
class _Planner:
    """Plans and forecasts the days of one walk over a history. It keeps the panel of each layout that it meets."""

    history: PriceHistory
    model: PriceModel | FittedModel
    days: list[int]
    lead_days: int
    panels: dict[DayLayout, Panel] = field(default_factory=dict)
    ranked: tuple[Array, Indices, Indices] | None = None

    def __post_init__(self) -> None:
        self.clock = WallClock.of(self.history.results)
        self.timezone = self.history.results["start"].dt.tz
        codes = self.clock.product_codes
        self.days_of = {
            name: np.unique(self.clock.days[codes == code]) for code, name in enumerate(self.clock.products)
        }

    def plan(self, day: int) -> _Plan:
        """Choose the day's periods and model design, with remarks on any fallback."""
        layout, remarks = self._layout(day)
        if layout not in self.panels:
            self.panels[layout] = Panel.of(self.history, self.clock, layout, self.days, self.lead_days)
        known = self.panels[layout].until(day)
        if isinstance(self.model, FittedModel):
            design = self.model.design
            check_fit_applies(self.model, known, self.history.paid_per)
            remarks += self.model.remarks_on(known)
        else:
            design, fallbacks = choose_design(known, self.model, self.history.timezone, self.history.driver_files)
            design = replace(design, paid_per=self.history.paid_per)
            remarks += fallbacks
        if day - known.days[known.latest_row] > self.lead_days:
            remarks.append(
                f"The history is stale: the last price before {known.date(-1)} is for {known.date(known.latest_row)}. "
                "Add the latest results, if there are any."
            )
        return _Plan(day, self.panels[layout], design, remarks)

    def try_plan(self, day: int) -> _Plan | InputError:
        try:
            return self.plan(day)
        except InputError as error:
            return error

    def forecasts(self, plans: Sequence[_Plan]) -> list[Forecast | InputError]:
        """Forecast days that share a design from one fit, or give each the error that stopped it."""
        last = plans[-1]
        known = last.panel.until(last.day)
        try:
            fitted = self.model if isinstance(self.model, FittedModel) else fit(known, last.design, self.model)
            outlooks = fitted.outlooks(known, [planned.day for planned in plans])
            return [self._forecast(*pair, fitted.name) for pair in zip(plans, outlooks, strict=True)]
        except InputError as error:
            return [error] * len(plans)

    def _forecast(self, planned: _Plan, outlook: Outlook, name: str) -> Forecast:
        """Place a forecast by cell on the day's real periods."""
        periods, cells = planned.design.layout.on(dt.date.fromordinal(planned.day), self.timezone)
        return Forecast(
            periods,
            outlook.distribution[cells],
            model=name,
            weights=outlook.weights,
            ranked_days=outlook.outcome_days,
            remarks=(*planned.remarks, *outlook.remarks),
            ranks=self._ranks(outlook.outcomes, cells) if len(outlook.outcomes) >= MIN_RANKED_DAYS else None,
            **terms_of(self.history),
        )

    def _ranks(self, outcomes: Array, cells: Indices) -> Indices:
        """The ranks of ``outcomes`` in these cells. All ordinary days of a learned fit share one array."""
        if self.ranked is None or self.ranked[0] is not outcomes or not np.array_equal(self.ranked[1], cells):
            self.ranked = outcomes, cells, ranks_of(outcomes)[:, cells]
        return self.ranked[2]

    def _layout(self, day: int) -> tuple[DayLayout, list[str]]:
        """The day's periods, without the products that are too new to forecast, and a remark on each odd product."""
        known_days = {name: days[days <= day - self.lead_days] for name, days in self.days_of.items()}
        periods = self.clock.layout(day, self.lead_days).periods if any(map(len, known_days.values())) else ()
        traded = {period.product for period in periods}
        ready = {name for name in traded if len(known_days[name]) >= LEAST_DAYS}
        if not ready:
            found = max((len(known_days[name]) for name in traded), default=0)
            raise InputError(
                f"A forecast needs {LEAST_DAYS} days of prices before {dt.date.fromordinal(day)}, and the history "
                f"has {found}. Give a longer history, or a later day."
            )
        remarks = [f'"{name}" has too few recent prices, and no forecast.' for name in sorted(traded - ready)]

        latest_day = max(known_days[name][-1] for name in ready)
        paused = {name for name in ready if latest_day - known_days[name][-1] >= LEAST_DAYS}
        if isinstance(self.model, FittedModel):
            ready -= paused - set(self.model.design.layout.products)
        remarks += [
            f'"{name}" has had no auction since {dt.date.fromordinal(known_days[name][-1])}. It is forecast from its '
            "prices before the pause."
            for name in sorted(paused & ready)
        ]
        return DayLayout(tuple(period for period in periods if period.product in ready)), remarks


def _batch_key(day: int, planned: _Plan | InputError) -> object:
    """A key shared by days that one pass can forecast. A day without results may be no row of a later panel."""
    if isinstance(planned, InputError) or np.isnan(planned.panel.sold[planned.panel.row(day)]).all():
        return day
    return planned.design
