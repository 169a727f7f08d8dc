"""What a backtest found, as tables and a summary."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fits.backtesting.charts import plot_cumulative
from fits.backtesting.days import condensed
from fits.backtesting.leads import MONEY, Leads, comparison_table, days_summary, leads_over, remarks_on_days, share_of
from fits.errors import InputError
from fits.modelling.forecasting.evaluation import pit_shares, score_summary
from fits.modelling.risk import max_drawdown
from fits.output.report import Report
from fits.output.text import counted, money
from paybid.assets.reserve.baselines import RESERVE_LABELS, with_best_constant
from paybid.assets.simple.baselines import PLAIN_LABELS, ROLLING_FITS
from paybid.assets.thermal.asset import with_plants_merged
from paybid.assets.thermal.baselines import PLANT_LABELS
from paybid.backtesting.block import VAR_TAIL, Block
from paybid.pages.backtest_report import BacktestPage, backtest_report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LABELS = PLAIN_LABELS | PLANT_LABELS | RESERVE_LABELS
# A rounding error must not make a breach of a day that earns exactly its value at risk.
_BREACH_DECIMALS = 6
# Under a cent, a baseline is the model itself.
_LEAST_LEAD = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The result of `backtest`. Money is for each period's real hours.

    Attributes:
        days: A row for every day asked for. ``note`` says what could not be bid, and why.
        bids: A row for each segment that was bid, as in bids.csv.
        settlements: A row for each unit and period that was settled, with each baseline's profit there.
        scores: The forecast's pinball loss, error and PIT in each of those periods.
        weights: For each day, the weights of the forecast's members, if it is a mix.
    """

    days: pd.DataFrame
    bids: pd.DataFrame
    settlements: pd.DataFrame
    scores: pd.DataFrame
    currency: str
    seed: int
    remarks: tuple[str, ...]
    weights: pd.DataFrame = field(default_factory=pd.DataFrame)

    @classmethod
    def of(cls, blocks: Sequence[Block], currency: str, seed: int) -> Backtest:
        traded = [block for block in blocks if len(block.settlements)]
        if not traded:
            raise InputError(f"No day could be bid and settled. {_why_nothing_traded(blocks)}")
        bids = pd.concat([block.bids for block in traded], ignore_index=True)
        settlements = with_best_constant(pd.concat([block.settlements for block in traded], ignore_index=True))
        scores = pd.concat([block.scores for block in traded], ignore_index=True)
        days = _day_table(blocks, settlements)
        said = condensed(with_plants_merged(text for block in blocks for text in block.remarks))
        remarks = [*_better_baselines(settlements), *_gaps(days, bids, settlements), *said]
        weights = pd.concat([block.weights for block in traded])
        bids = bids.sort_values(["start", "unit", "product"], kind="stable", ignore_index=True)
        return cls(days, bids, settlements, scores, currency, seed, tuple(remarks), weights)

    @property
    def profit(self) -> float:
        return float(self.settlements["profit"].sum())

    @property
    def capture(self) -> float:
        """The profit over that of a seller who knew each price. NaN if even that seller earns nothing."""
        return share_of(self.profit, self.settlements["perfect_foresight_profit"].sum())

    def to_frame(self) -> pd.DataFrame:
        """A row for each day."""
        return self.days.copy()

    def by_month(self) -> pd.DataFrame:
        return self._totals_by(self.settlements["start"].dt.tz_localize(None).dt.to_period("M").astype(str), "month")

    def by_product(self) -> pd.DataFrame:
        return self._totals_by(self.settlements["product"], "product")

    def by_unit(self) -> pd.DataFrame:
        """Each unit's totals, with the profit of each baseline, and for plants their starts and surplus output."""
        summed = self.settlements.filter([*_baselines_in(self.settlements), "starts", "surplus_mwh"])
        units = self.settlements["unit"]
        return self._totals_by(units, "unit").join(summed.groupby(units).sum(), on="unit")

    def comparison(self) -> pd.DataFrame:
        """The model, then each baseline with the model's lead over it and that lead's 95% interval."""
        return comparison_table(self.profit, self.capture, self._baselines(), LABELS)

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
            "baselines": self._baselines(),
            "displacement": self._displacement(),
            "by_month": self.by_month().to_dict("records"),
            "by_product": self.by_product().to_dict("records"),
            "by_unit": self.by_unit().to_dict("records"),
            "seed": self.seed,
            "remarks": list(self.remarks),
        }

    def plot(self, ax: Axes | None = None) -> Axes:
        """Cumulative profit against the baselines."""
        return plot_cumulative(self.days, self._labels(), self.currency, ax)

    def report(self, inputs: Mapping[str, object] | None = None) -> Report:
        """The HTML report. ``inputs`` are listed at its foot."""
        page = BacktestPage(
            summary=self.summary(),
            days=self.days,
            pit_shares=pit_shares(self.scores),
            comparison=self.comparison(),
            labels=self._labels(),
            weights=self.weights,
            verdict=" ".join(_better_baselines(self.settlements)),
        )
        return backtest_report(page, inputs or {})

    def __repr__(self) -> str:
        days = f"{self.days['profit'].count():,} of {counted(len(self.days), 'day')} bid"
        return f"Backtest({days}, profit {money(self.profit, self.currency)}, capture {self.capture:.3f})"

    def _labels(self) -> dict[str, str]:
        return {name: LABELS[name] for name in _baselines_in(self.settlements)}

    def _totals_by(self, key: pd.Series, name: str) -> pd.DataFrame:
        return pd.DataFrame([{name: label, **_totals(rows)} for label, rows in self.settlements.groupby(key)])

    def _baselines(self) -> Leads:
        return leads_over(self.days, _baselines_in(self.days), self.seed)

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


def _why_nothing_traded(blocks: Sequence[Block]) -> str:
    """The last note on a day that was not bid."""
    notes = [str(day["note"]) for block in blocks for day in block.days if day["note"]]
    return notes[-1] if notes else "Check that the units are available, and the forecast's periods the market's."


def _day_table(blocks: Sequence[Block], settlements: pd.DataFrame) -> pd.DataFrame:
    """A row for every day: its money, the baselines' profits, its model, its value at risk and any note."""
    days = pd.DataFrame([day for block in blocks for day in block.days]).set_index("day").sort_index()
    days = days.reindex(columns=["model", "value_at_risk", "note", "breach_chance"]).astype(
        {"model": object, "note": object}
    )
    money_columns = [*MONEY, *_baselines_in(settlements)]
    totals = settlements.groupby(settlements["start"].dt.date)[money_columns].sum()
    days = totals.reindex(days.index).join(days)

    unsettled = days["profit"].isna()
    days.loc[unsettled & days["note"].isna(), "note"] = "No unit was available in a period with a result."
    days.loc[unsettled, ["value_at_risk", "breach_chance"]] = np.nan
    breached = days["profit"].round(_BREACH_DECIMALS) < days["value_at_risk"].round(_BREACH_DECIMALS)
    days.insert(list(days.columns).index("note"), "breached", breached)
    return days.fillna({"model": "", "note": ""}).reset_index()


def _baselines_in(table: pd.DataFrame) -> list[str]:
    return [name for name in LABELS if name in table]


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
    leads = settlements[_baselines_in(settlements)].sum() - settlements["profit"].sum()
    winners = leads[leads > _LEAST_LEAD].sort_values(ascending=False).index
    if winners.empty:
        return []
    remark = f"A baseline beat the model: {LABELS[winners[0]].lower()}."
    selectable = [name for name in winners if name in ROLLING_FITS]
    if winners[0] not in ROLLING_FITS:
        remark += " It is a rule of thumb, which no key selects."
        remark += f" The {LABELS[selectable[0]].lower()} won too." if selectable else ""
    if selectable:
        remark += f' To bid with it, set name = "{ROLLING_FITS[selectable[0]].name}" under [model].'
    return [remark]


def _gaps(days: pd.DataFrame, bids: pd.DataFrame, settlements: pd.DataFrame) -> list[str]:
    """A remark on each thing that the totals leave out, or cannot show."""
    remarks = remarks_on_days(days)
    curves_bid = int((bids["segment"] == 1).sum())
    if unsettled := curves_bid - int((settlements["offered_mw"] > 0).sum()):
        remarks.append(f"Left out of the totals, for want of a result: {counted(unsettled, 'bid')}.")
    for name in _baselines_in(settlements):
        if missing := int(settlements[name].isna().sum()):
            remarks.append(
                f"{LABELS[name]} had too little history for {counted(missing, 'bid')}, and earns nothing there."
            )
    if "displacement_profit" in settlements and settlements["displacement_profit"].isna().all():
        remarks.append("The accepted bids are for none of these auctions, so there is no settlement by displacement.")
    return remarks
