"""The remarks on a fleet's bids that no one kind of asset makes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import pandas as pd

from fits.reading.cells.wording import listed
from paybid.assets.interface import Asset
from paybid.market.book import BLOCK_PRICES


def fleet_remarks(assets: Iterable[Asset], periods: pd.DataFrame) -> Iterator[str]:
    """Remarks on prices per block, and on each capacity that a schedule raises in these periods."""
    for asset in assets:
        unit = asset.unit
        if asset.rules.paid_per == "block":
            yield BLOCK_PRICES
        most_mw = asset.schedule.during(unit.name, periods)["capacity_mw"].max() if asset.schedule else 0
        if most_mw > unit.capacity_mw:
            yield f"{unit.name}: the schedule raises its {unit.capacity_mw:g} MW to {most_mw:g} MW."


def merged_by_unit(remarks: Iterable[str], unit_names: Iterable[str]) -> list[str]:
    """Each remark once. One that several units share is made for the first, and lists the others.

    >>> merged_by_unit(["A: it is out.", "Note: old.", "B: it is out.", "A: it is out."], ["A", "B"])
    ['A: it is out. The same for "B".', 'Note: old.']
    """
    names = set(unit_names)
    units_of: dict[str, list[str]] = defaultdict(list)
    for remark in dict.fromkeys(remarks):
        name, _, text = remark.partition(": ")
        if name in names:
            units_of[text].append(name)
        else:
            units_of[remark] = []
    return [_for_units(text, units) for text, units in units_of.items()]


def _for_units(text: str, units: list[str]) -> str:
    if not units:
        return text
    first, *others = units
    return f"{first}: {text}" + (f" The same for {listed(others)}." if others else "")
