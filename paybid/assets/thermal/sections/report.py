"""The part of the bid report that says how plants with starts will run. ``running`` is `FleetBids.running`."""

from functools import partial

import numpy as np
import pandas as pd

from fits.output.charts import unit_text
from fits.output.report import Section
from fits.output.text import HALF_A_CENT, about, clock_text, counted, with_estimates
from paybid.assets.thermal.sections.charts import plot_running
from paybid.pages.bid_charts import LEAST_CHANCE

# A large fleet would otherwise make a page that nobody reads to its end.
_MOST_PLANTS = 6
_MOST_NAMED = 3
_PLANT = ["unit", "product"]
_CENTS = 2
# A gain or loss under this share of what the MW cost to make is within the noise of the scenarios.
_NOISE_SHARE = 0.002
# How long before the day's end a bid can still be there to keep the plant on at midnight.
_EVENING = pd.Timedelta(hours=8)
_SAVES, _FOR_TOMORROW, _NO_GAIN = "saves starts or unsold output", "keeps it on for tomorrow", "no clear gain"
CEILING_TEXT = (
    "A plant's ceiling assumes known prices, or no minimum times and no ramp. So it is loose: on uncertain "
    "prices even the best bids fall short. Its bids also count the value of its state at midnight, which no profit "
    "here includes, so a simple rule can be ahead on the day alone."
)


def plant_totals(running: pd.DataFrame) -> pd.DataFrame:
    """A row for each plant's day. One that is ``priced_out`` has next to no chance of a sale in any period."""
    amounts = running.assign(
        expected_hours_on=running["chance_of_running"] * _hours(running),
        periods_under_cost=_is_under_cost(running),
        priced_out=running["chance_of_sale"] < LEAST_CHANCE,
    )
    sums = dict.fromkeys(["expected_hours_on", "expected_starts", "expected_surplus_mwh", "periods_under_cost"], "sum")
    return amounts.groupby(_PLANT, sort=False, as_index=False).agg(sums | {"priced_out": "all"})


def short_totals(totals: pd.DataFrame) -> pd.DataFrame:
    """The plants of `plant_totals` that may run, for a reader."""
    may_run = totals[~totals["priced_out"] | (totals["expected_hours_on"] >= 1)]
    return with_estimates(
        may_run.drop(columns="priced_out"), "expected_hours_on", "expected_starts", "expected_surplus_mwh"
    )


def with_why(running: pd.DataFrame) -> pd.DataFrame:
    """The table with the column ``why``: the reason for MW under cost, or "" where there are none with a chance."""
    noise = _NOISE_SHARE * (running["under_cost_mw"] * running["first_cost"] * _hours(running)).abs()
    is_evening = running["end"] > running["end"].max() - _EVENING
    gain = running["gain_under_cost"]
    cases = [~_is_under_cost(running), gain > noise, (gain < -noise) & is_evening]
    return running.assign(why=np.select(cases, ["", _SAVES, _FOR_TOMORROW], _NO_GAIN))


def plants_answer(running: pd.DataFrame) -> str:
    """The plants' day in a sentence or two, for the first screen and the terminal."""
    totals = plant_totals(running)
    sentences = []
    if len(short_totals(totals)):
        starts, surplus_mwh = totals[["expected_starts", "expected_surplus_mwh"]].sum()
        sentences.append(
            f"Expect {starts:,.1f} starts and {about(surplus_mwh)} MWh of output that is not sold. Both are counted in "
            "the profit."
        )
    out = totals.loc[totals["priced_out"], "unit"]
    winds_down = out.isin(running.loc[running["chance_of_running"] >= 2 * LEAST_CHANCE, "unit"])
    for names, one, several in (
        (out[~winds_down], "stays off", "stay off"),
        (out[winds_down], "runs only until it can stop", "run only until they can stop"),
    ):
        if len(names):
            verb, fate = ("is", one) if len(names) == 1 else ("are", several)
            sentences.append(f"{_named(names.tolist())} {verb} priced out of the whole day, and {fate}.")
    return " ".join(sentences)


def loss_warning(running: pd.DataFrame, profit: float, idle_profit: float, currency: str) -> str:
    """A word on one plant that expects a loss, with its cause where that is known. ``idle_profit`` is with no sale."""
    loss = f"{running['unit'].iloc[0]} should lose {about(-profit, currency)}"
    if idle_profit <= profit + HALF_A_CENT:
        return f"{loss}. Its limits hold it on: with no sale it would lose {about(-idle_profit, currency)}."
    if (with_why(running)["why"] == _FOR_TOMORROW).any():
        return f"{loss} on this day. It bids under cost in the evening, to be on for tomorrow."
    return f"{loss} on this day."


def plant_sections(running: pd.DataFrame, by_unit: pd.DataFrame, currency: str) -> list[Section]:
    """All plants in a table, and then those that expect the most."""
    totals = plant_totals(running)
    selling = _selling(totals, by_unit)
    shown = selling.nlargest(_MOST_PLANTS, "expected_profit").sort_index()
    explained = with_why(running)
    plants = [_plant_section(explained.merge(shown.loc[[row], _PLANT]), currency) for row in shown.index]
    return [_overview_section(totals, len(selling), currency), *plants]


def _overview_section(totals: pd.DataFrame, selling_count: int, currency: str) -> Section:
    text = (
        "A plant delivers what it sells on its cheapest schedule. It may run through a gap in its sales to save a "
        "start, and its minimum times and ramp can call for more than it sold. That surplus output earns only the "
        "surplus price. So it can pay to bid MW under their cost: selling them at a small loss is cheaper than "
        "stopping and starting again, or than running unsold."
    )
    if selling_count:
        text += (
            f" Below, bids and costs are the first step's ({unit_text(currency, 'MWh')}). The gain is what the day "
            "would lose if that period alone were bid at cost, so gains do not add up."
        )
    if selling_count > _MOST_PLANTS:
        text += f" The {_MOST_PLANTS} plants that expect the most are shown. summary.json has them all."
    if out := totals.loc[totals["priced_out"], "unit"].tolist():
        text += f" Priced out, with a chance of a sale under {LEAST_CHANCE:.0%} in every period: {', '.join(out)}."
    table = short_totals(totals)
    return Section("How the plants will run", text, table=table if len(table) else None)


def _plant_section(periods: pd.DataFrame, currency: str) -> Section:
    name, product = periods.iloc[0][_PLANT]
    title = f"{name:.40}, {product}".removesuffix(", ")
    under = periods[periods["why"] != ""]
    chart = partial(plot_running, periods.assign(under_cost_mw=periods["under_cost_mw"] * (periods["why"] != "")))
    table = _under_cost_table(under) if len(under) else None
    return Section(f"{title}: running and starts", _under_cost_text(under, currency), [partial(chart, title)], table)


def _under_cost_text(under: pd.DataFrame, currency: str) -> str:
    if under.empty:
        return "No MW with a chance of selling are bid under their cost."
    text = f"It bids under cost in {counted(len(under), 'period')}."
    if (under["why"] == _SAVES).any():
        best = under[under["why"] == _SAVES].nlargest(1, "gain_under_cost").iloc[0]
        text += (
            f" That matters most from {clock_text(best['start'])}, where {best['under_cost_mw']:g} MW under cost add "
            f"{about(best['gain_under_cost'], currency)} to the day, in starts and unsold output saved."
        )
    if (under["why"] == _FOR_TOMORROW).any():
        text += (
            " Late in the day it gives up some profit for a better state at midnight, such as to save a start. That "
            "value steers the bids and is never counted as profit, so the gain shows as negative."
        )
    if (under["why"] == _NO_GAIN).any():
        text += f' With "{_NO_GAIN}", a bid at cost would earn as much on average, as far as the scenarios can tell.'
    return text


def _under_cost_table(under: pd.DataFrame) -> pd.DataFrame:
    is_one_day = under["start"].dt.date.nunique() == 1
    columns = {
        "from": under["start"].map(clock_text) if is_one_day else under["start"],
        "mw_under_cost": under["under_cost_mw"],
        "bid": under["first_price"].round(_CENTS),
        "cost": under["first_cost"].round(_CENTS),
        "chance_of_sale": under["chance_of_sale"].map("{:.0%}".format),
        "gain": under["gain_under_cost"].round(),
        "why": under["why"],
    }
    return with_estimates(pd.DataFrame(columns), "gain")


def _selling(totals: pd.DataFrame, by_unit: pd.DataFrame) -> pd.DataFrame:
    return totals[~totals["priced_out"]].merge(by_unit, on=_PLANT)


def _named(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        return counted(len(names), "plant")
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def _is_under_cost(running: pd.DataFrame) -> pd.Series:
    return (running["under_cost_mw"] > 0) & (running["chance_of_sale"] >= LEAST_CHANCE)


def _hours(running: pd.DataFrame) -> pd.Series:
    return (running["end"] - running["start"]) / pd.Timedelta(hours=1)
