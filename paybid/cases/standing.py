"""The bids that stand from earlier runs of `paybid bid` under ``lead_minutes``. Nothing is written here.

The output folder keeps each period's last bid in a file for its delivery day. A run replaces only the open periods.
"""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from fits.cases.jobs import Files, table_files
from fits.errors import located
from fits.modelling.forecasting.hour_ahead.gates import gate_closures
from fits.output.report import Section
from fits.output.text import clock_text, counted, minute_text
from paybid.bidding.changes import CHANGES, changes_between
from paybid.bidding.fleet import FleetBids
from paybid.cases.case import Case
from paybid.files.bids import bids_table, segments_of

_GATES_SHOWN = 4
# Holds the time of the run that last wrote the files by delivery day.
_AS_OF = "bids-as-of.txt"


class Standing(NamedTuple):
    """The folder of the earlier runs, and any file of the trader's that has the standing bids in their place."""

    folder: Path
    file: Path | None = None


class Update(NamedTuple):
    """The table of changes.csv, the files of the delivery days, and the remarks on those."""

    changes: pd.DataFrame
    day_files: Files
    remarks: list[str]

    @property
    def counts(self) -> dict[str, int]:
        return {change: int((self.changes["change"] == change).sum()) for change in CHANGES}

    @property
    def text(self) -> str:
        told = ", ".join(f"{count:,} {change}" for change, count in self.counts.items() if count)
        return f"Of {counted(len(self.changes), 'curve')}, against those that stand: {told or 'none'}."

    @property
    def overview(self) -> pd.DataFrame:
        """The curves of the gates that close next."""
        table = self.changes[self.changes["start"].rank(method="dense") <= _GATES_SHOWN]
        times = {name: table[name].map(clock_text) for name in ("gate_closes", "start")}
        shown = ["gate_closes", "start", "unit", "side", "change", "offered_mw", "first_price", "last_price"]
        return table.assign(**times).filter(shown).rename(columns={"offered_mw": "mw", "gate_closes": "gate"})

    def section(self, charts: Sequence[Any], outlook: str) -> Section:
        """The lead of the report, in place of that for a whole day."""
        return Section("What to send next", f"{self.text} All are in changes.csv. {outlook}", charts, self.overview)


def update_of(case: Case, bids: FleetBids, standing: Standing) -> Update:
    at, lead_minutes, new = bids.forecast.at, case.rules.lead_minutes, bids.to_frame()
    assert at is not None
    assert lead_minutes is not None
    days = sorted(set(bids.periods["start"].dt.date))
    paths = [path for day in days if (path := standing.folder / f"{_name_for(day)}.csv").is_file()]
    kept = pd.concat([new[:0], *(_read(case, path, new) for path in paths)], ignore_index=True)
    changes = changes_between(_read(case, standing.file, new) if standing.file else kept, new, bids.periods)
    changes.insert(3, "gate_closes", gate_closures(changes, lead_minutes))

    if (last_at := _time_of_last_run(standing.folder)) and last_at > at:
        remark = (
            f"{standing.folder} has the bids of a later time, {minute_text(last_at.tz_convert(at.tz))}, so its files "
            "by delivery day are left as they are."
        )
        return Update(changes, {}, [remark])
    book = pd.concat([kept[~kept["start"].isin(bids.periods["start"])], new]).sort_values("start", kind="stable")
    files = table_files({_name_for(day): book[book["start"].dt.date == day] for day in days})
    return Update(changes, files | {_AS_OF: f"{at.isoformat()}\n"}, [])


def _name_for(day: dt.date) -> str:
    return f"bids-{day}"


def _read(case: Case, path: Path, like: pd.DataFrame) -> pd.DataFrame:
    """A file of bids as it stands, in the columns and the zone of another table. The case may have changed since."""
    with located("The bids that stand"):
        table = segments_of(bids_table(path), case.timezone, case.spec.fleet_date_order).sort_values("row")
    zone, products = like["start"].dt.tz, like.groupby("unit")["product"].first()
    table = table.assign(
        start=table["start"].dt.tz_convert(zone),
        end=table["end"].dt.tz_convert(zone),
        product=[own or products.get(unit, "") for unit, own in zip(table["unit"], table["product"], strict=True)],
    )
    by_curve = table.groupby(["unit", "product", "start", "side"])
    table = table.assign(
        segment=by_curve.cumcount() + 1, gate_closes=gate_closures(table, case.rules.lead_minutes or 0)
    )
    return table.assign(**{"paid_per": "block"} if "paid_per" in like else {})[like.columns]


def _time_of_last_run(folder: Path) -> pd.Timestamp | None:
    with suppress(OSError, ValueError, TypeError):
        return pd.Timestamp(dt.datetime.fromisoformat((folder / _AS_OF).read_text("utf-8").strip())).tz_convert("UTC")
    return None
