"""Forecasts under ``lead_minutes``: of the periods that are open at one time, or of each period at its gate closure."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Indices, Mask
from fits.errors import InputError
from fits.modelling.distributions import QuantileTable, sold_with_chance
from fits.modelling.forecasting.daily import Model, walk_daily
from fits.modelling.forecasting.days.layout import DayLayout, WallClock
from fits.modelling.forecasting.hour_ahead.gates import (
    age_text,
    are_open,
    gate_closures,
    no_open_period,
    open_days,
    open_rows,
)
from fits.modelling.forecasting.hour_ahead.model import FitPlan, HourAheadFit, fit_day_for
from fits.modelling.forecasting.hour_ahead.record import Record
from fits.modelling.forecasting.models.choice import AUTO, HOUR_AHEAD, LEAST_DAYS, PriceModel
from fits.modelling.forecasting.result import Forecast, side_by_side, terms_of
from fits.modelling.history import PriceHistory
from fits.modelling.times import dates_of, midnight_s, seconds_of
from fits.output.text import minute_text

# Nothing that old says anything of the next hours, so the time is more likely mistyped.
_MOST_STALE = pd.Timedelta(days=28)
# Enough for the periods of a product that pauses.
_LAYOUT_SPAN = pd.Timedelta(days=100)
# A day's paths are made this often, with this many quantiles, so that those of a year fit into memory.
_PATH_EVERY, _PATH_LEVELS = pd.Timedelta(hours=4), (np.arange(16) + 0.5) / 16


def is_hour_ahead(model: Model) -> bool:
    """Whether a model uses the latest results. The others take whole days."""
    if isinstance(model, PriceModel):
        return model.name in (AUTO, HOUR_AHEAD) and model.estimator is None
    return isinstance(model, HourAheadFit)


def open_part(forecast: Forecast, at: pd.Timestamp, lead_minutes: int) -> Forecast:
    """The periods of any forecast that are open."""
    return replace(forecast.take(open_rows(forecast.periods, at, lead_minutes)), at=at)


class _Request(NamedTuple):
    """Periods to forecast, and the time up to which results are known for each."""

    periods: pd.DataFrame
    known: pd.Series

    @property
    def day(self) -> dt.date:
        return self.periods["start"].iloc[0].date()


@dataclass(frozen=True, eq=False)
class GateForecaster:
    """One model on one history. No forecast depends on a result that ended after the time that it is made at."""

    history: PriceHistory
    model: Model
    lead_minutes: int
    _layouts: dict[dt.date, DayLayout] = field(default_factory=dict, init=False)
    _plans: dict[tuple[DayLayout, int], FitPlan] = field(default_factory=dict, init=False)

    def at(self, at: pd.Timestamp) -> Forecast:
        """The open periods, from a history that ends by then."""
        latest = self.history.results["end"].max()
        if isinstance(self.model, Forecast):
            periods = open_part(self.model, at, self.lead_minutes).periods
        elif at - latest > _MOST_STALE:
            raise no_open_period(at, f"the results end at {minute_text(latest)}. Add later ones, or check the time.")
        else:
            every = pd.concat(map(self._periods_on, open_days(at, self.lead_minutes)), ignore_index=True)
            periods = every.iloc[open_rows(every, at, self.lead_minutes)].reset_index(drop=True)
        (forecast,) = self._forecasts([_Request(periods, pd.Series(at, periods.index))], at_one_time=True)
        if isinstance(forecast, InputError):
            raise forecast
        return replace(forecast, at=at, latest_result=latest)

    def by_gate(self, days: Sequence[dt.date], earlier_minutes: int = 0) -> Iterator[Forecast | InputError]:
        """Each day, with every period as forecast at its own gate closure, or so long before that."""
        requests: dict[dt.date, _Request] = {}
        attempts: dict[dt.date, Forecast | InputError] = {}
        for day in days:
            try:
                periods = self._periods_on(day)
                requests[day] = _Request(periods, gate_closures(periods, self.lead_minutes + earlier_minutes))
            except InputError as error:
                attempts[day] = error
        attempts |= zip(requests, self._forecasts(list(requests.values()), at_one_time=False), strict=True)
        return (attempts[day] for day in days)

    def with_paths(self, day: Forecast) -> Forecast:
        """A day from `by_gate` with its `Forecast.paths`, of which the first is made at its first gate closure.

        Its periods then move together as a path's do, since a store's charge depends on how long a spell lasts.
        """
        date, gates = day.periods["start"].iloc[0].date(), gate_closures(day.periods, self.lead_minutes)
        every = pd.concat([day.periods, self._periods_on(date + dt.timedelta(days=1))], ignore_index=True)
        times = gates[~((gates - gates.iloc[0]) // _PATH_EVERY).duplicated()]
        open_periods = (every[are_open(every, at, self.lead_minutes)].reset_index(drop=True) for at in times)
        requests = [_Request(own, pd.Series(at, own.index)) for own, at in zip(open_periods, times, strict=True)]
        paths = []
        for at, forecast in zip(times, self._forecasts(requests, at_one_time=True), strict=True):
            if isinstance(forecast, InputError):
                raise forecast
            price = QuantileTable(_PATH_LEVELS, forecast.distribution.given_a_sale().quantile(_PATH_LEVELS[:, None]).T)
            paths.append(
                Forecast(forecast.periods, sold_with_chance(price, forecast.distribution.chance_of_sale()), at=at)
            )
        ranks = self._fit_for(date).ranks(day.periods, at_one_time=True) if is_hour_ahead(self.model) else day.ranks
        return replace(day, paths=tuple(paths), ranks=ranks)

    def plan(self, day: dt.date) -> FitPlan:
        """The fit of the hour-ahead model for a delivery day."""
        assert isinstance(self.model, PriceModel)
        key = self._layout(day), fit_day_for(self.history, day, self.model)
        if key not in self._plans:
            self._plans[key] = FitPlan.of(self.history, self._record, *key, self.model, self.lead_minutes)
        return self._plans[key]

    @cached_property
    def _record(self) -> Record:
        return Record.of(self.history)

    @property
    def _zone(self) -> dt.tzinfo:
        return self.history.results["start"].dt.tz

    def _layout(self, day: dt.date) -> DayLayout:
        """That of the latest results up to the day's end. Which auctions are held on it is announced."""
        if isinstance(self.model, HourAheadFit):
            return self.model.design.layout
        day = min(day, self.history.last_day)
        if day not in self._layouts:
            until = pd.Timestamp(midnight_s(day + dt.timedelta(days=1), self._zone), unit="s", tz=self._zone)
            first, last = self.history.results["start"].searchsorted([until - _LAYOUT_SPAN, until])
            if first == last:
                raise InputError(f"A forecast needs {LEAST_DAYS} days of prices before {day}. Give a later day.")
            self._layouts[day] = WallClock.of(self.history.results.iloc[first:last]).layout(day.toordinal())
        return self._layouts[day]

    def _fit_for(self, day: dt.date) -> HourAheadFit:
        return self.model if isinstance(self.model, HourAheadFit) else self.plan(day).fit()

    def _periods_on(self, day: dt.date) -> pd.DataFrame:
        if isinstance(self.model, Forecast):
            return self.model.periods[self.model.periods["start"].dt.date == day].reset_index(drop=True)
        return self._layout(day).on(day, self._zone)[0]

    def _forecasts(self, requests: Sequence[_Request], *, at_one_time: bool) -> Iterator[Forecast | InputError]:
        by_whole_days = {} if is_hour_ahead(self.model) else self._by_whole_days(requests)
        for request in requests:
            try:
                if is_hour_ahead(self.model):
                    forecast = self._from_latest_results(request, at_one_time=at_one_time)
                else:
                    forecast = self._stitched(request, by_whole_days)
                yield replace(forecast, remarks=(*self._on_stale_results(request), *forecast.remarks))
            except InputError as error:
                yield error

    def _from_latest_results(self, request: _Request, *, at_one_time: bool) -> Forecast:
        fit = self._fit_for(request.day)
        fit.check_applies(request.known.min().date(), self.history.paid_per)
        is_known = request.periods["product"].isin(fit.design.layout.products)
        periods, known_s = request.periods[is_known].reset_index(drop=True), seconds_of(request.known[is_known])
        left_out = request.periods["product"][~is_known].unique()
        remarks = [f'"{name}" has too few sales before the fit, and no forecast.' for name in left_out]
        remarks += fit.remarks_on_day(request.day, 1, self.lead_minutes) if fit is self.model else []
        return Forecast(
            periods,
            fit.distribution(self._record, periods, known_s, 60 * self.lead_minutes),
            model=fit.name,
            ranks=(ranks := fit.ranks(periods, at_one_time=at_one_time)),
            ranked_days=None if ranks is None else fit.outcome_days,
            remarks=(*remarks, *self._on_drivers(fit, request)),
            **terms_of(self.history),
        )

    def _by_whole_days(self, requests: Sequence[_Request]) -> dict[tuple[dt.date, int], Forecast | InputError]:
        """A daily model's forecast of each day, at each ``lead_days`` that one of its periods needs."""
        needed = {key for request in requests for key in self._whole_days_known(request)}
        history = replace(self.history, outturns=pd.DataFrame())
        forecasts: dict[tuple[dt.date, int], Forecast | InputError] = {}
        for lead_days in sorted({lead_days for _, lead_days in needed}):
            days = sorted(day for day, lead in needed if lead == lead_days)
            forecasts |= {(day, lead_days): one for day, one in walk_daily(history, days, self.model, lead_days)}
        return forecasts

    def _stitched(self, request: _Request, daily: dict[tuple[dt.date, int], Forecast | InputError]) -> Forecast:
        """Each period from the daily forecast that has the last whole day which was known for it."""
        parts = []
        for key, starts_s in self._whole_days_known(request).items():
            if isinstance(whole_day := daily[key], InputError):
                raise whole_day
            parts.append(whole_day.take(np.flatnonzero(np.isin(seconds_of(whole_day.periods["start"]), starts_s))))
        if not parts:
            raise InputError("The forecast has no period on that day. Add it, or choose another.")
        unused = [
            f'"{name}" is for the hour-ahead model, so this one does without it.' for name in self.history.outturns
        ]
        together = side_by_side(parts)
        # A saved daily model has to serve for two leads.
        remarks = [remark for remark in together.remarks if "fitted for lead_days" not in remark]
        return replace(together, remarks=(*remarks, *unused))

    def _are_due(self, request: _Request) -> Mask:
        """The periods for which nothing should be missing. A day's later gates may simply lie ahead."""
        starts = request.periods["start"]
        return (starts <= max(starts.min(), self.history.results["start"].iloc[-1])).to_numpy()

    def _on_stale_results(self, request: _Request) -> list[str]:
        """A remark on the oldest latest result, if a period and a lead have passed since the next one was due."""
        products, is_due, remarks = request.periods["product"].to_numpy(), self._are_due(request), []
        for name, results in self._record.results.items():
            known_s = seconds_of(request.known[is_due & (products == name)])
            if len(known_s) and (rows := results.count_at(known_s) - 1).min() >= 0:
                ages_s = known_s - results.ends_s[rows]
                row = rows[ages_s.argmax()]
                if ages_s.max() >= 2 * (results.ends_s[row] - results.starts_s[row]) + 60 * self.lead_minutes:
                    what = f'The results of "{name}" are' if name else "The results are"
                    remarks.append(self._stale(what, results.ends_s[row], ages_s.max()))
        return remarks

    def _on_drivers(self, fit: HourAheadFit, request: _Request) -> list[str]:
        used, record, remarks = {*fit.design.published, *fit.design.known_ahead}, self._record, []
        for name in sorted({*record.outturns, *record.known_ahead} - used):
            remarks.append(f'"{name}" is missing on too many days before the fit, so the forecast does without it.')
        for name, lag_minutes in zip(self.history.outturns, self.history.outturn_lags, strict=False):
            if lag_minutes < self.lead_minutes:
                remarks.append(
                    f'"{name}" gives a period values that end after its gate closure. Unless they are known by then, '
                    f"that is look-ahead: raise lag_minutes to {self.lead_minutes}."
                )
        first_open_s = int(request.known[self._are_due(request)].max().timestamp()) + 60 * self.lead_minutes
        for name in fit.design.published:
            times_s = record.outturns[name].until(first_open_s).times_s
            if (
                len(times_s) > 1
                and first_open_s - times_s[-1] >= 2 * (times_s[-1] - times_s[-2]) + 60 * self.lead_minutes
            ):
                late = age_text(pd.Timedelta(seconds=first_open_s - times_s[-1]))
                remarks.append(f'"{name}" is stale: its latest value is {late} older than its lag. Add the later ones.')
        return remarks

    def _whole_days_known(self, request: _Request) -> dict[tuple[dt.date, int], Indices]:
        """The starts of the periods, in order, by their day and its distance from the last whole day that is known."""
        starts, ends = request.periods["start"], request.periods["end"].dt.tz_localize(None)
        if starts.empty:
            return {}
        # A day's last period may run past midnight.
        overhang = (ends - starts.dt.tz_localize(None).dt.normalize()).max() - pd.Timedelta(days=1)
        known = request.known.dt.tz_convert(starts.dt.tz) - max(overhang, pd.Timedelta(0))
        days, starts_s = dates_of(starts), seconds_of(starts)
        keys = list(zip(days.tolist(), ((days - dates_of(known)).astype(int) + 1).tolist(), strict=True))
        return {key: starts_s[[one == key for one in keys]] for key in dict.fromkeys(keys)}

    def _stale(self, what: str, ended_s: int, age_s: int) -> str:
        ended, age = minute_text(pd.Timestamp(ended_s, unit="s", tz=self._zone)), age_text(pd.Timedelta(seconds=age_s))
        return f"{what} stale: the latest ended at {ended}, and is {age} old. Add the later ones, if there are any."
