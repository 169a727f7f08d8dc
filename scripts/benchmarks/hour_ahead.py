"""Bids with a gate closure before each period, in Britain and Switzerland in 2024. About 5 minutes on two cores.

An argument of ``years`` or ``rebid`` runs that part alone.
"""

import statistics
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
from backtests import CASES
from plants import show
from released import SECOND_RELEASE, released_tree, run

import fits
import paybid

YEAR = "--from", "2024-01-01", "--to", "2024-12-31"
DAILY_BID = "bid", CASES / "afrr-free.toml", "--date", "2024-12-12"
BRITAIN = CASES / "gb-balancing.toml"
TIMES = pd.date_range("2024-12-12 09:00", periods=6, freq="30min", tz="Europe/London")


def years() -> None:
    with released_tree(SECOND_RELEASE) as tree:
        run("backtest", CASES / "swiss-energy.toml", *YEAR[:-1], YEAR[1], tree=tree)  # compiles
        daily_s = run("backtest", CASES / "swiss-energy.toml", *YEAR, tree=tree).seconds
    for name in ("gb-balancing", "swiss-energy-rolling"):
        result = run("backtest", CASES / f"{name}.toml", *YEAR)
        show(name, result)
        print(f"That is {result.seconds / daily_s:.2f} times swiss-energy's {daily_s:.0f} s at {SECOND_RELEASE}.")
        print({name: result.summary[name] for name in ("coverage_80", "pinball", "by_skip_rate")})


def growing_case(folder: Path, at: pd.Timestamp) -> Path:
    """Britain's case, with files that end at a time."""
    for source in (CASES.parent / "data" / "balancing").glob("*.csv"):
        text = source.read_text(encoding="utf-8")
        (folder / source.name).write_text(text[: text.index(f"{at:%Y-%m-%dT%H:%M}")], encoding="utf-8")
    (folder / "case.toml").write_text(BRITAIN.read_text(encoding="utf-8").replace("../data/balancing/", ""))
    return folder / "case.toml"


def in_process_seconds(case: paybid.Case, at: pd.Timestamp) -> float:
    history = replace(case.history, results=case.history.results[case.history.results["end"] <= at])
    start = time.perf_counter()
    paybid.bid_fleet(case.units, fits.forecast(history, lead_minutes=case.rules.lead_minutes), case.rules).to_frame()
    return time.perf_counter() - start


def rebid() -> None:
    """The first run of each kind fits and compiles, and is left out."""
    with released_tree(SECOND_RELEASE) as tree, tempfile.TemporaryDirectory() as name:
        folder, case, seconds = Path(name), paybid.read_case(BRITAIN), []
        for at in TIMES:
            daily = run(*DAILY_BID, tree=tree, cache=folder / "daily")
            rolling = run("bid", growing_case(folder, at), "--at", at.isoformat(), cache=folder / "cache")
            seconds.append((daily.seconds, rolling.seconds, in_process_seconds(case, at)))
    daily_s, command_s, process_s = map(statistics.median, zip(*seconds[1:], strict=True))
    print(f"A repeated daily bid at {SECOND_RELEASE}: {daily_s:.2f} s")
    print(f"With one new result: {command_s:.2f} s, {command_s / daily_s:.2f} of that (target 1)")
    print(f"In a running process: {process_s:.3f} s, {process_s / daily_s:.3f} of that (target 0.1)")


if __name__ == "__main__":
    for part in (years, rebid):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
