"""The part of the bid report that answers "why this price?" for reserve that is priced from the spot market."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from fits.output.charts import unit_text
from fits.output.report import Section
from fits.output.text import about, clock_text, money, with_estimates
from paybid.assets.reserve.sections.charts import plot_reasons, plot_spot
from paybid.pages.bid_charts import LEAST_CHANCE

# A large fleet would otherwise make a page that nobody reads to its end.
_MOST_UNITS = 6
_CURVE = ["unit", "product", "start"]
_CENTS = 2
PLANT_CAUSE = (
    "When spot is above its cost of energy, up reserve costs the margin on the MW held back. When spot is below, it "
    "runs at a loss for the MW held down, and for any minimum load."
)
_SHARED_LOSS = (
    "Its cost if sold is the day's loss, spread evenly over all that it sells. So a cheap block can show a loss, and "
    "still add to the day's gain."
)
COMMITTED_CAUSE = f"{PLANT_CAUSE} A block can also cost a start, or save one by bridging two runs. {_SHARED_LOSS}"
BATTERY_CAUSE = (
    f"Holding reserve takes power and charge from its trading, and the first block sold takes the most. {_SHARED_LOSS}"
)


def reserve_sections(
    reasons: pd.DataFrame, steps: pd.DataFrame, causes: Mapping[str, str], currency: str, *, is_uniform: bool
) -> list[Section]:
    """The spot forecast, and then the units that expect the most.

    ``reasons`` is the table of `FleetBids.reasons`, and ``steps`` the units' rows of bids.csv with their ``chance``.
    ``causes`` says for each unit what its reserve costs.
    """
    blocks = _with_reach(reasons, steps)
    gains = blocks.groupby("unit", sort=False)["expected_profit"].sum()
    shown = [name for name in gains.index if name in gains.nlargest(_MOST_UNITS).index]
    units = [_unit_section(name, blocks[blocks["unit"] == name], causes[name], currency) for name in shown]
    return [_spot_section(blocks, len(gains), currency, is_uniform), *units]


def _with_reach(reasons: pd.DataFrame, steps: pd.DataFrame) -> pd.DataFrame:
    """The reasons, with how far each curve has a chance."""
    reachable = steps[steps["chance"] >= LEAST_CHANCE].groupby(_CURVE, as_index=False)
    reach = reachable.agg(reachable_mw=("to_mw", "max"), last_reachable_price=("price_to", "max"))
    return reasons.merge(reach, on=_CURVE, how="left").fillna({"reachable_mw": 0})


def _spot_section(blocks: pd.DataFrame, unit_count: int, currency: str, is_uniform: bool) -> Section:
    markup = (
        "A bid is paid the clearing price, so it stands at about that cost."
        if is_uniform
        else "A bid is paid its own price, so it stands above that cost by as much as the reserve forecast makes worth "
        "the risk of not selling."
    )
    text = (
        f"Reserve costs the spot margin that a unit gives up to hold it. {markup} MW that are better "
        f"kept for the spot market are priced out of reach: their chance is under {LEAST_CHANCE:.0%}. "
        '"Cost alone" is that of selling all of one bid and nothing else. "Cost if sold" counts only the outcomes '
        "that accept the bid, beside the unit's other bids, so a bid can pay although it is under its cost alone. "
        f"Costs and bids are in {unit_text(currency, 'MW/h')}, and the chance is that of the first step."
    )
    if unit_count > _MOST_UNITS:
        text += f" Below are the {_MOST_UNITS} units that expect the most, of {unit_count}. summary.json has them all."
    each_block = blocks.drop_duplicates("start").sort_values("start")
    return Section("Why this price?", text, [partial(plot_spot, each_block, currency)])


def _unit_section(name: str, blocks: pd.DataFrame, cause: str, currency: str) -> Section:
    blocks = blocks.sort_values(["product", "start"])
    charts = [
        partial(plot_reasons, own, f"{name:.40}, {product}".removesuffix(", "), currency)
        for product, own in blocks.groupby("product")
    ]
    return Section(f"{name}: cost, forecast and bid", f"{cause} {_example(blocks, currency)}", charts, _table(blocks))


def _example(blocks: pd.DataFrame, currency: str) -> str:
    """The unit's most valuable bid, in words."""
    reachable = blocks[blocks["reachable_mw"] > 0]
    if reachable.empty:
        return "All its MW are priced out of reach: no likely reserve price pays for what it would give up."
    best = reachable.loc[reachable["expected_profit"].idxmax()]
    block = f"{best['product']} from {clock_text(best['start'])}".strip()
    return (
        f"Its best bid is {block}. With spot expected at {about(best['spot_mean'])}, that reserve costs "
        f"{about(best['cost_alone'])} alone, and the auction should clear near {about(best['reserve_q50'])}. "
        f"The bid starts at {money(best['first_price'])}, sells with a chance of {best['chance']:.0%}, and should gain "
        f"{about(best['expected_profit'], currency)}."
    )


def _table(blocks: pd.DataFrame) -> pd.DataFrame:
    is_reachable = blocks["reachable_mw"] > 0
    is_one_day = blocks["start"].dt.date.nunique() == 1
    out_of_reach_mw = blocks["offered_mw"] - blocks["reachable_mw"]
    bids = blocks["first_price"].combine(blocks["last_reachable_price"], _price_range)
    columns = {
        "product": blocks["product"],
        "from": blocks["start"].map(clock_text) if is_one_day else blocks["start"],
        "spot": blocks["spot_mean"],
        "cost_alone": blocks["cost_alone"],
        "cost_if_sold": blocks["cost_when_sold"].where(is_reachable),
        "reserve_median": blocks["reserve_q50"],
        "bid": bids.where(is_reachable, "out of reach"),
        "chance": blocks["chance"].map("{:.0%}".format).where(is_reachable, ""),
        "mw": blocks["offered_mw"],
        "mw_out_of_reach": out_of_reach_mw.where(out_of_reach_mw > 0),
        "expected_gain": blocks["expected_profit"],
    }
    table = with_estimates(
        pd.DataFrame(columns), "spot", "cost_alone", "cost_if_sold", "reserve_median", "expected_gain"
    )
    return table.round(dict.fromkeys(table.select_dtypes("number"), _CENTS))


def _price_range(first: float, last: float) -> str:
    return f"{money(first)} to {money(last)}" if last > first else money(first)
