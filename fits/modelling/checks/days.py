"""Every check on a history, for one delivery day or for each day of a backtest."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from fits.findings import Finding, checked_names
from fits.modelling.checks.day_start import DayStart
from fits.modelling.checks.known_ahead import find_out_of_range
from fits.modelling.checks.prices import find_level_jump, find_stray_date, find_trailing_zeros, find_wild_price
from fits.modelling.checks.series import DailySeries
from fits.modelling.history import PriceHistory
from fits.output.text import counted


class HistoryChecks:
    """A history and its spot market, arranged once for the checks of any number of days."""

    def __init__(self, history: PriceHistory, lead_days: int = 1) -> None:
        self._lead = dt.timedelta(days=lead_days)
        self._prices = _price_series(history, "prices")
        self._columns = _known_ahead_series(history)
        self._day_start = DayStart.of(history.results)
        if history.spot is not None:
            self._prices += _price_series(history.spot, "spot prices")
            self._columns += _known_ahead_series(history.spot)

    def on(self, day: dt.date) -> list[Finding]:
        """The findings in all that was known at gate closure for ``day``."""
        findings = [self._day_start.finding(day) if self._day_start else None]
        for prices in self._prices:
            known = prices.until(day - self._lead)
            findings += [find_stray_date(known), find_trailing_zeros(known)]
            findings.append(find_level_jump(known) or find_wild_price(known))
        findings += [find_out_of_range(column.until(day), day) for column in self._columns]
        return list(dict.fromkeys(filter(None, findings)))

    def remarks_over(self, days: Iterable[dt.date], skip_checks: Iterable[str] = ()) -> list[str]:
        """Each check's first finding, with a count of its days. Nothing is refused, so a backtest loses no day."""
        skipped = checked_names(skip_checks)
        found: dict[str, dict[dt.date, Finding]] = defaultdict(dict)
        for day in sorted(days):
            for finding in self.on(day):
                found[finding.check].setdefault(day, finding)
        return [_summarise(by_day).remark for check, by_day in found.items() if check not in skipped]


def _summarise(by_day: dict[dt.date, Finding]) -> Finding:
    """The first certain finding, or else the first, with the number of days on which its check fired."""
    shown = max(by_day.values(), key=lambda finding: finding.is_certain)
    return replace(shown, text=f"{shown.text} This check fired on {counted(len(by_day), 'day')}, first {min(by_day)}.")


def _price_series(history: PriceHistory, noun: str) -> list[DailySeries]:
    return [
        DailySeries.of(
            f'the {noun} of "{product}"' if product else f"the {noun}",
            rows.set_index("start")["price"],
            partial(history.place, product=str(product)),
        )
        for product, rows in history.results.groupby("product")
    ]


def _known_ahead_series(history: PriceHistory) -> list[DailySeries]:
    origins = {column: f" of {file}" for column, file in history.driver_files}
    return [
        DailySeries.of(f'"{name}"{origins.get(str(name), "")}', column, history.place)
        for name, column in history.known_ahead.select_dtypes("number").items()
    ]
