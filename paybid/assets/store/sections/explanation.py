"""What a store's energy is worth, and where its bids are expected to take its charge."""

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.output.report import Section
from fits.output.text import HALF_A_CENT, about, sentences, with_estimates
from paybid.assets.interface import Explanation
from paybid.assets.store.model import SELL
from paybid.assets.store.optimiser.horizon import kept_values, value_added
from paybid.assets.store.sections.charts import VALUE_COLUMNS, plot_charge, plot_values
from paybid.assets.store.settlement.position import StorePosition
from paybid.assets.view import MarketView
from paybid.pages.kinds import BidReportPart, Wording

WORDING = Wording(
    joint_cost="its charge",
    profit="A store's profit is the money of its trades, and leaves out the change in its charge.",
    worst_days="A store begins each day with the charge that it begins this one with.",
    totals="A store's cycles are the MWh that it gave out, over its size.",
    total_columns=("cycles", "spill_mwh", "shortfall_mwh"),
)
_COMPARISONS = (
    "To compare the bids with simple rules, each is credited with the value of the energy that it adds to the store, "
    "or charged for what it takes out. The ceiling assumes known prices and an empty store at the end, so even the "
    "best bids fall short of it."
)
_PERCENTILES = (5, 25, 50, 75, 95)
_MOST_SECTIONS = 6
# Less is a rounding error.
_LEAST_MWH = 1e-6
# As likely as a bad day.
_LIKELY = 0.05
_IF_LEFT_STANDING = (
    "All figures assume that no bid is changed. Then the chance of an award that the store cannot serve is {:.0%}, so "
    "bid again as results come in."
)


class _Outlook(NamedTuple):
    position: StorePosition
    periods: pd.DataFrame
    totals: dict[str, Any]


class StoreExplanation(Explanation):
    table_name = "storage"

    @cached_property
    def table(self) -> pd.DataFrame:
        """The table of `FleetBids.storage`."""
        return pd.concat([one.periods for one in self._outlooks], ignore_index=True)

    def summary(self) -> dict[str, Any]:
        return {"stores": [one.totals for one in self._outlooks], "storage": self.table.to_dict("records")}

    def overview(self) -> list[pd.DataFrame]:
        table = pd.DataFrame([one.totals for one in self._outlooks])
        chances = {f"{name} %": (100 * table[f"chance_of_{name}"]).round() for name in ("shortfall", "spill")}
        amounts = ["first_charge_mwh", "expected_last_charge_mwh", "expected_cycles"]
        return [with_estimates(table, *amounts[1:])[["unit", *amounts]].assign(**chances)]

    def report_part(self) -> BidReportPart:
        return BidReportPart(
            outlook=self._outlook_text(),
            context=f"{WORDING.profit} {_COMPARISONS}",
            values_added={one.totals["unit"]: one.totals["expected_value_added"] for one in self._outlooks},
            warnings=[
                text for one in self._outlooks for text in (self._loss_text(one.totals), _shortfall_text(one)) if text
            ],
            first_sections=[self._section(one) for one in self._outlooks[:_MOST_SECTIONS]],
            charted_units=frozenset(one.totals["unit"] for one in self._outlooks),
            is_ceiling_loose=True,
        )

    @cached_property
    def _outlooks(self) -> list[_Outlook]:
        return [_outlook(position, view) for position, view in self.positions if isinstance(position, StorePosition)]

    def _outlook_text(self) -> str:
        """The worst chances of a spill and, where bids can still change, of a shortfall, if those are likely."""
        spill, shortfall = (
            max(one.totals[f"chance_of_{name}"] for one in self._outlooks) for name in ("spill", "shortfall")
        )
        can_change = self._outlooks[0].position.rules.lead_minutes is not None
        return sentences(
            [
                f"The chance of a spill is {spill:.0%}." if spill >= _LIKELY else "",
                _IF_LEFT_STANDING.format(shortfall) if can_change and shortfall >= _LIKELY else "",
            ]
        )

    def _loss_text(self, totals: dict[str, Any]) -> str:
        """A word on a store that expects a loss which its change in charge does not make good, or ""."""
        profit = self.by_unit.loc[self.by_unit["unit"] == totals["unit"], "expected_profit"].sum()
        loss = -profit - totals["expected_value_added"]
        if min(loss, -profit) < HALF_A_CENT:
            return ""
        return f"{totals['unit']} should lose {about(loss, self.currency)}, even with the value of its charge counted."

    def _section(self, outlook: _Outlook) -> Section:
        (position, periods, totals), name = outlook, outlook.totals["unit"]
        text = (
            f"It begins with {totals['first_charge_mwh']:,.1f} MWh, and should end with "
            f"{about(totals['expected_last_charge_mwh'])} after {totals['expected_cycles']:.1f} cycles. The chance of "
            f"an award that it cannot deliver or take is {totals['chance_of_shortfall']:.0%}, for "
            f"{totals['expected_shortfall_mwh']:,.1f} MWh on average. "
            f"That of a spill is {totals['chance_of_spill']:.0%}."
        )
        if totals["chance_outside_levels"]:
            text += f" With a chance of {totals['chance_outside_levels']:.0%} it is outside its levels at some time."
        if position.rules.lead_minutes is not None:
            text += " That is if these bids stand. Later runs will change them as results come in."
        charge = partial(plot_charge, periods, name, totals["first_charge_mwh"], position.day.limits.energy_mwh)
        return Section(
            f"{name}: what its energy is worth", text, [partial(plot_values, periods, name, self.currency), charge]
        )


def _shortfall_text(outlook: _Outlook) -> str:
    """A word on a store that counts on failing its awards, in a market where that is said to cost nothing, or ""."""
    chance, rules = outlook.totals["chance_of_shortfall"], outlook.position.rules
    if rules.shortfall_penalty is not None or rules.lead_minutes is not None or chance < _LIKELY:
        return ""
    return (
        f"{outlook.totals['unit']}: with a chance of {chance:.0%} it is awarded MW that it cannot deliver or take. If "
        "that costs you, set shortfall_penalty."
    )


def _outlook(position: StorePosition, view: MarketView) -> _Outlook:
    day, awards = position.day, position.awards(view.scenarios)
    limits, flows = day.limits, position.flows(awards.mw)
    short_mwh = position.by_period(position.hours * np.broadcast_to(awards.shortfall_mw, awards.mw.shape)).sum(axis=2)
    given_mwh, taken_mwh = (flows.mw * limits.hours[:, None]).mean(axis=0).T
    charges = dict(zip(_PERCENTILES, np.percentile(flows.charge_mwh, _PERCENTILES, axis=0), strict=True))
    slopes = np.diff(kept_values(day.store, view).by_charge[1:], axis=1)

    def value_at(shares: Array | float) -> Array:
        cells = np.minimum(np.multiply(shares, slopes.shape[1]).astype(int), slopes.shape[1] - 1)
        return slopes[np.arange(len(slopes)), cells] * slopes.shape[1] / limits.energy_mwh

    periods = position.periods.clearing.iloc[day.rows.max(axis=1)][["start", "end"]].assign(
        value=value_at(charges[50] / limits.energy_mwh),
        **{column: value_at(share) for column, share in VALUE_COLUMNS.items()},
        **{f"charge_q{level}": mwh for level, mwh in charges.items()},
        expected_sold_mwh=given_mwh,
        expected_bought_mwh=taken_mwh,
        chance_of_shortfall=(short_mwh > _LEAST_MWH).mean(axis=0),
        chance_of_spill=(flows.spill_mwh > _LEAST_MWH).mean(axis=0),
    )
    periods.insert(0, "unit", day.store.unit.name)
    before_mwh = np.column_stack([day.first_charges(len(short_mwh)), flows.charge_mwh[:, :-1]])
    outside_mwh = np.maximum(limits.lowest_mwh - before_mwh, before_mwh - limits.highest_mwh)
    totals = {
        "unit": day.store.unit.name,
        "first_charge_mwh": day.initial.charge_mwh,
        "expected_last_charge_mwh": float(flows.charge_mwh[:, -1].mean()),
        "expected_value_added": value_added(position, view),
        "expected_cycles": float((flows.mw[:, :, SELL] @ limits.hours).mean() / limits.energy_mwh),
        "expected_shortfall_mwh": float(short_mwh.sum(axis=1).mean()),
        "expected_spill_mwh": float(flows.spill_mwh.sum(axis=1).mean()),
        "chance_of_shortfall": float((short_mwh > _LEAST_MWH).any(axis=1).mean()),
        "chance_of_spill": float((flows.spill_mwh > _LEAST_MWH).any(axis=1).mean()),
        "chance_outside_levels": float((outside_mwh > _LEAST_MWH).any(axis=1).mean()),
    }
    return _Outlook(position, periods, totals)
