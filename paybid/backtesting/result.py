"""What a backtest found, as tables and a summary."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fits.backtesting.days import condensed
from fits.backtesting.result import MONEY, BacktestResult, day_table, days_summary, remarks_on_days, share_of
from fits.errors import InputError
from fits.modelling.forecasting.evaluation import pit_shares, score_summary
from fits.modelling.history import NO_SALE, PERIOD_COLUMNS
from fits.modelling.risk import max_drawdown, value_at_risk
from fits.output.report import Report
from fits.output.text import counted, money
from paybid.assets.interface import ROLLING_FITS
from paybid.assets.registry import KINDS
from paybid.backtesting.forecasts import ForecastRecord
from paybid.backtesting.outcomes import LAST_CHARGE, OTHER_PRICING, SKIP_COLUMNS, Chunk, StrategyResults
from paybid.backtesting.statement import joined_statements, summed_columns
from paybid.bidding.remarks import merged_by_unit
from paybid.market.rules import Pricing, other_pricing
from paybid.pages.backtest_report import BacktestPage, backtest_report

VAR_TAIL = 0.05
# A rounding error must not make a breach of a day that earns exactly its value at risk.
_BREACH_DECIMALS = 6
# Under a cent, a baseline is the model itself.
_LEAST_LEAD = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(BacktestResult):
    """The result of `backtest`. Money is for each period's real hours.

    Attributes:
        days: A row for every day asked for. ``note`` says what could not be bid, and why.
        bids: A row for each segment that was bid, as in bids.csv.
        settlements: A row for each unit and period that was settled, with each baseline's profit there.
        scores: The forecast's pinball loss, error and PIT in each of those periods.
        currency: Such as "EUR", or "" if it is not known.
        seed: That of the run.
        remarks: What the trader should know, a sentence or two each.
        weights: For each day, the weights of the forecast's members, if it is a mix.
        pricing: The market's rule. With ``compare_pricing``, the tables have ``other_pricing_profit``.
        skip_rate: The market's. A period that was skipped counts as one with no sale, for perfect foresight too.

    Examples:
        >>> import fits, paybid
        >>> from paybid.cases.starter import synthetic_prices
        >>> history = fits.read_prices(synthetic_prices(days=40))
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> result = paybid.backtest(unit, history, paybid.MarketRules(), "2025-02-08", "2025-02-09", model="normal")
        >>> result.comparison().columns.tolist()
        ['strategy', 'profit', 'capture', 'lead', 'lead_low', 'lead_high']
    """

    days: pd.DataFrame
    bids: pd.DataFrame
    settlements: pd.DataFrame
    scores: pd.DataFrame
    currency: str
    seed: int
    remarks: tuple[str, ...]
    weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    pricing: Pricing = "pay-as-bid"
    skip_rate: float = 0.0

    @classmethod
    def of(cls, blocks: Sequence[Chunk], currency: str, seed: int) -> Backtest:
        """Join the pieces of a backtest, which are in the order of their days."""
        records, outcomes = [chunk.record for chunk in blocks], [chunk.outcome for chunk in blocks]
        rows = list(_day_rows(records, outcomes))
        statements = [table for outcome in outcomes for table in outcome.statements.values()]
        if not statements:
            notes = [str(row["note"]) for row in rows if row["note"]]
            why = notes[-1] if notes else "Check that the units are available, and the forecast's periods the market's."
            raise InputError(f"No day could be bid and settled. {why}")
        baselines = list(dict.fromkeys(name for outcome in outcomes for name in outcome.baselines))
        settlements = joined_statements(_with_all_baselines(statements, baselines))
        for kind in KINDS:
            settlements = kind.with_hindsight(settlements)
        bids = pd.concat([outcome.bids for outcome in outcomes if outcome.statements], ignore_index=True)
        bids = bids.sort_values(["start", "unit", "product"], kind="stable", ignore_index=True)
        forecast = [record for record in records if record.models]
        scores = pd.concat([record.scores for record in forecast]).merge(settlements[PERIOD_COLUMNS].drop_duplicates())
        days = _with_breaches(
            day_table(rows, settlements, [*MONEY, *_labels_in(settlements), *settlements.filter([OTHER_PRICING])])
        )
        said = [remark for record in records for remark in record.remarks]
        said += [remark for outcome in outcomes for remark in outcome.remarks]
        remarks = [
            *_better_baselines(settlements),
            *_gaps(days, bids, settlements),
            *condensed(merged_by_unit(said, settlements["unit"].unique())),
        ]
        weights = pd.concat([record.weights for record in forecast])
        return cls(days, bids, settlements, scores, currency, seed, tuple(remarks), weights)

    def by_month(self) -> pd.DataFrame:
        """The totals of each calendar month."""
        return self._totals_by(self.settlements["start"].dt.tz_localize(None).dt.to_period("M").astype(str), "month")

    def by_product(self) -> pd.DataFrame:
        """The totals of each product."""
        return self._totals_by(self.settlements["product"], "product")

    def by_unit(self) -> pd.DataFrame:
        """Each unit's totals, with the profit of each baseline, and those of its own kind, such as starts."""
        summed = self.settlements.filter([*self._labels, *summed_columns(), OTHER_PRICING])
        units = self.settlements["unit"]
        return self._totals_by(units, "unit").join(summed.groupby(units).sum(), on="unit")

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        settled = self.days.dropna(subset="profit")
        breached = settled["breached"]
        return {
            **_totals(self.settlements),
            **score_summary(self.scores),
            "currency": self.currency,
            **days_summary(self.days),
            "value_at_risk": {
                "tail": VAR_TAIL,
                "breaches": int(breached.sum()),
                "breach_rate": float(breached.mean()),
                "expected_breach_rate": float(settled["breach_chance"].mean()),
            },
            "baselines": deepcopy(self._leads),
            "left_in_store": self._left_in_store(),
            "pricing": self.pricing,
            "other_pricing": self._other_pricing(),
            "displacement": self._displacement(),
            "skip_rate": self.skip_rate,
            "by_skip_rate": self._by_skip_rate(),
            "by_month": self.by_month().to_dict("records"),
            "by_product": self.by_product().to_dict("records"),
            "by_unit": self.by_unit().to_dict("records"),
            "seed": self.seed,
            "remarks": list(self.remarks),
        }

    def report(self, inputs: Mapping[str, object] | None = None) -> Report:
        """The HTML report. ``inputs`` are listed at its foot."""
        page = BacktestPage(
            summary=self.summary(),
            days=self.days,
            pit_shares=pit_shares(self.scores),
            comparison=self.comparison(),
            labels=self._labels,
            wordings=list(
                dict.fromkeys(
                    kind.wording for kind in KINDS if not self._labels.keys().isdisjoint(kind.baseline_labels)
                )
            ),
            weights=self.weights,
        )
        return backtest_report(page, inputs or {})

    def __repr__(self) -> str:
        days = f"{self.days['profit'].count():,} of {counted(len(self.days), 'day')} bid"
        return f"Backtest({days}, profit {money(self.profit, self.currency)}, capture {self.capture:.3f})"

    @property
    def _labels(self) -> dict[str, str]:
        return _labels_in(self.settlements)

    @property
    def _currency(self) -> str:
        return self.currency

    def _totals_by(self, key: pd.Series, name: str) -> pd.DataFrame:
        return pd.DataFrame([{name: label, **_totals(rows)} for label, rows in self.settlements.groupby(key)])

    def _left_in_store(self) -> dict[str, Any] | None:
        """The MWh that the model and each baseline leave in all stores, and the mean price of their periods."""
        if "charge_mwh" not in self.settlements:
            return None
        rows = self.settlements.dropna(subset="charge_mwh")
        names = [name for name in self._labels if name + LAST_CHARGE in rows]
        left_mwh = {name: float(rows[name + LAST_CHARGE].sum()) for name in names}
        ours_mwh = float(rows.sort_values("start").groupby("unit")["charge_mwh"].last().sum())
        mean_price = float(rows["price"].replace(NO_SALE, np.nan).mean())
        return {"last_charge_mwh": {"model": ours_mwh, **left_mwh}, "mean_price": mean_price}

    def _other_pricing(self) -> dict[str, Any] | None:
        """What the fleet earns under the other rule. Perfect foresight is the same under both."""
        if OTHER_PRICING not in self.settlements:
            return None
        profit, possible = self.settlements[[OTHER_PRICING, "perfect_foresight_profit"]].sum()
        return {"pricing": other_pricing(self.pricing), "profit": float(profit), "capture": share_of(profit, possible)}

    def _by_skip_rate(self) -> list[dict[str, float]]:
        """What our bids earn at several rates, and the market's own, if it is a balancing market."""
        profits = {
            rate: self.settlements[name].sum() for rate, name in SKIP_COLUMNS.items() if name in self.settlements
        }
        profits |= {self.skip_rate: self.profit} if profits else {}
        return [
            {"skip_rate": rate, "profit": float(profit), "share_of_unskipped": share_of(profit, profits[0])}
            for rate, profit in sorted(profits.items())
        ]

    def _displacement(self) -> dict[str, float] | None:
        """Both settlements, over the auctions whose accepted bids are known."""
        if "displacement_profit" not in self.settlements or self.settlements["displacement_profit"].isna().all():
            return None
        listed = self.settlements.dropna(subset="displacement_profit")
        as_price_taker, by_displacement = float(listed["profit"].sum()), float(listed["displacement_profit"].sum())
        return {
            "auctions": listed.groupby(["start", "product"]).ngroups,
            "price_taker_profit": as_price_taker,
            "profit": by_displacement,
            "overstatement": share_of(as_price_taker - by_displacement, by_displacement),
        }


def _day_rows(records: Sequence[ForecastRecord], outcomes: Sequence[StrategyResults]) -> Iterator[dict[str, object]]:
    """For each day its note, and if it was bid its model, its value at risk and the chance of falling under that."""
    for record in records:
        for day, notes in record.notes.items():
            said = [*notes, *(note for outcome in outcomes for note in outcome.notes.get(day, ()))]
            row = {"day": day, "model": "", "value_at_risk": np.nan, "note": " ".join(dict.fromkeys(said))}
            row["breach_chance"] = np.nan
            if draws := [outcome.draws[day] for outcome in outcomes if day in outcome.draws]:
                profits = np.sum(draws, axis=0)
                worst = float(value_at_risk(profits, VAR_TAIL))
                row |= {"model": record.models[day], "value_at_risk": worst, "breach_chance": np.mean(profits < worst)}
            yield row


def _with_breaches(days: pd.DataFrame) -> pd.DataFrame:
    """The table of days with whether each fell under its value at risk, and a note on any that lacks both."""
    unsettled = days["profit"].isna()
    days.loc[unsettled & (days["note"] == ""), "note"] = "No unit was available in a period with a result."
    days.loc[unsettled, ["value_at_risk", "breach_chance"]] = np.nan
    days["breached"] = days["profit"].round(_BREACH_DECIMALS) < days["value_at_risk"].round(_BREACH_DECIMALS)
    last = ["model", "value_at_risk", "breached", "note", "breach_chance"]
    return days[[*days.columns.drop(last), *last]]


def _with_all_baselines(statements: Sequence[pd.DataFrame], names: Sequence[str]) -> list[pd.DataFrame]:
    """The statements with the same baselines. Under one that is for another kind of unit, a unit keeps our profit."""
    return [
        table.assign(
            **{name: 0.0 if name.endswith(LAST_CHARGE) else table["profit"] for name in names if name not in table}
        )
        for table in statements
    ]


def _labels_in(table: pd.DataFrame) -> dict[str, str]:
    """The name in words of each baseline that a table has a column for."""
    return {name: label for kind in reversed(KINDS) for name, label in kind.baseline_labels.items() if name in table}


def _totals(settlements: pd.DataFrame) -> dict[str, Any]:
    totals = {name: float(settlements[name].sum()) for name in MONEY}
    daily = settlements.groupby(settlements["start"].dt.date)["profit"].sum()
    sold_mwh = settlements["sold_mw"] @ settlements["hours"]
    offered_mwh = settlements["offered_mw"] @ settlements["hours"]
    return totals | {
        "capture": share_of(totals["profit"], totals["perfect_foresight_profit"]),
        "acceptance_rate": share_of(sold_mwh, offered_mwh),
        "worst_day": daily.idxmin(),
        "worst_day_profit": float(daily.min()),
        "max_drawdown": max_drawdown(daily),
    }


def _better_baselines(settlements: pd.DataFrame) -> list[str]:
    """A remark on the best baseline if it beat the model, with the key that selects it or the best that has one."""
    labels = _labels_in(settlements)
    leads = settlements[list(labels)].sum() - settlements["profit"].sum()
    winners = leads[leads > _LEAST_LEAD].sort_values(ascending=False).index
    if winners.empty:
        return []
    remark = f"A baseline beat the model: {labels[winners[0]].lower()}."
    selectable = [name for name in winners if name in ROLLING_FITS]
    if winners[0] not in ROLLING_FITS:
        remark += " That is a rule of thumb, and paybid has no setting to bid by it."
        remark += f" The {labels[selectable[0]].lower()} won too." if selectable else ""
    if selectable:
        remark += f' To bid with it, set name = "{ROLLING_FITS[selectable[0]].name}" under [model].'
    return [remark]


def _gaps(days: pd.DataFrame, bids: pd.DataFrame, settlements: pd.DataFrame) -> list[str]:
    """A remark on each thing that the totals leave out, or cannot show."""
    remarks = remarks_on_days(days)
    curves_bid = len(bids.drop_duplicates(["unit", "product", "start"]))
    if unsettled := curves_bid - int((settlements["offered_mw"] > 0).sum()):
        remarks.append(f"Left out of the totals, for want of a result: {counted(unsettled, 'bid')}.")
    for name, label in _labels_in(settlements).items():
        if missing := int(settlements[name].isna().sum()):
            remarks.append(f"{label} had too little history for {counted(missing, 'bid')}, and earns nothing there.")
    if "displacement_profit" in settlements and settlements["displacement_profit"].isna().all():
        remarks.append("The accepted bids are for none of these auctions, so there is no settlement by displacement.")
    return remarks
