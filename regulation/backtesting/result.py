"""What a backtest of regulation offers found, as tables and a summary."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from fits.backtesting.days import condensed
from fits.backtesting.result import MONEY, BacktestResult, day_table, days_summary, remarks_on_days
from fits.errors import InputError
from fits.output.files import FORMAT_VERSION
from fits.output.report import Report
from fits.output.text import counted, money
from regulation.backtesting.outcomes import LABELS
from regulation.bidding.remarks import told_once
from regulation.pages.backtest_report import backtest_report
from regulation.pages.charts import CURRENCY

_SUMMED = ["revenue", *MONEY, *LABELS]


@dataclass(frozen=True, eq=False)
class BacktestDay:
    """One day's settled offers, and a note on what could not be offered or settled."""

    day: dt.date
    model: str = ""
    note: str = ""
    settlements: pd.DataFrame = field(default_factory=pd.DataFrame)
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(BacktestResult):
    """The result of `backtest`. Money is that of whole periods.

    Attributes:
        days: A row for every day asked for. ``note`` says what could not be bid, and why.
        settlements: A row for each offer that has a result, with the profit of each baseline in its place.
        seed: That of the run.
        is_simulation: Whether the units were price-makers, against rivals that are assumed.
        remarks: What the trader should know, a sentence or two each.

    Examples:
        >>> import fits, regulation
        >>> from paybid.cases.starter import synthetic_prices
        >>> history = fits.read_prices(synthetic_prices(days=40).assign(product="RU"))
        >>> unit, agc = regulation.Unit("G1", 10, 4, accuracy=0.9, capacity_cost=60), regulation.StatedMileage(200)
        >>> result = regulation.backtest([unit], history, (350, 900), agc, "2025-02-09", "2025-02-09", model="normal")
        >>> result.comparison()["strategy"].tolist()
        ['Model', 'Offers at cost', 'Offers at zero']
    """

    days: pd.DataFrame
    settlements: pd.DataFrame
    seed: int
    is_simulation: bool
    remarks: tuple[str, ...]

    @classmethod
    def of(
        cls, done: Sequence[BacktestDay], unpriced: list[dict[str, object]], seed: int, *, is_simulation: bool
    ) -> Backtest:
        """The result from the days that were run, and those that had no price."""
        settled = [day.settlements for day in done if len(day.settlements)]
        if not settled:
            raise InputError(f"No day could be bid and settled. {done[-1].note}")
        settlements = pd.concat(settled, ignore_index=True)
        rows = [*({"day": day.day, "model": day.model, "note": day.note} for day in done), *unpriced]
        days = day_table(rows, settlements, _SUMMED)
        said = told_once(condensed(remark for day in done for remark in day.remarks), settlements["unit"].unique())
        return cls(days, settlements, seed, is_simulation, (*remarks_on_days(days), *said))

    def comparison(self) -> pd.DataFrame:
        """The model, then each baseline with the model's lead over it and that lead's 95% interval."""
        return super().comparison().round({"profit": 2, "lead": 2})

    def summary(self) -> dict[str, Any]:
        """What ``summary.json`` holds."""
        table = self.settlements
        return {
            "format_version": FORMAT_VERSION,
            **table[["revenue", *MONEY]].sum().to_dict(),
            "capture": self.capture,
            "currency": CURRENCY,
            "simulation": self.is_simulation,
            **days_summary(self.days),
            "baselines": deepcopy(self._leads),
            "by_month": self._totals_by(table["start"].dt.strftime("%Y-%m").rename("month")),
            "by_direction": self._totals_by(table["direction"]),
            "by_unit": self._totals_by(table["unit"]),
            "seed": self.seed,
            "remarks": list(self.remarks),
        }

    def report(self, inputs: Mapping[str, object] | None = None) -> Report:
        """The HTML report. ``inputs`` lists what reproduces it."""
        return backtest_report(self.summary(), self.days, self.comparison(), LABELS, inputs or {})

    def __repr__(self) -> str:
        days = counted(int(self.days["profit"].count()), "day")
        return f"Backtest({days}, profit {money(self.profit, CURRENCY)}, capture {self.capture:.3f})"

    @property
    def _labels(self) -> Mapping[str, str]:
        return LABELS

    @property
    def _currency(self) -> str:
        return CURRENCY

    def _totals_by(self, labels: pd.Series) -> list[Any]:
        return self.settlements.groupby(labels)[_SUMMED].sum().reset_index().to_dict("records")
