"""Stores that trade energy, on British and German prices of 2024. About 6 minutes on two cores.

An argument of ``years``, ``skips`` or ``speed`` runs that part alone.
"""

import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

from backtests import CASES
from hour_ahead import YEAR
from plants import show
from plants_speed import seconds_of
from released import run

import fits
import paybid
from fits.modelling.forecasting.result import side_by_side

DAY = "2024-06-12"


def years() -> None:
    for name in ("gb-battery", "reservoir", "battery-spot"):
        result = run("backtest", CASES / f"{name}.toml", *YEAR)
        show(name, result)
        print({key: result.summary["by_unit"][0][key] for key in ("cycles", "shortfall_mwh", "spill_mwh")})
        if name == "gb-battery":
            print(result.summary["by_skip_rate"])
            plain_s = run("backtest", CASES / "gb-balancing.toml", *YEAR).seconds
            print(f"That is {result.seconds / plain_s:.2f} times gb-balancing's {plain_s:.0f} s (target 2).")


def skips() -> None:
    text = (CASES / "gb-battery.toml").read_text(encoding="utf-8").replace('"../', f'"{CASES.parent.as_posix()}/')
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(text.replace("skip_rate = 0 ", "skip_rate = 0.8 "), encoding="utf-8")
        show("gb-battery at a skip rate of 0.8", run("backtest", Path(folder, "case.toml"), *YEAR))


def bid_seconds(units: list[paybid.Unit], forecast: fits.Forecast, rules: paybid.MarketRules) -> float:
    return seconds_of(partial(paybid.bid_fleet, units, forecast, rules))


def speed() -> None:
    plants = paybid.read_case(CASES / "plants-uniform.toml")
    forecast = plants.forecast(DAY)
    plant_s = bid_seconds(list(plants.units), forecast, plants.rules) / len(plants.units)
    ten_days = side_by_side([plants.forecast(f"2024-06-{day}") for day in range(12, 22)])
    for case in (paybid.read_case(CASES / f"{name}.toml") for name in ("battery-spot", "reservoir")):
        store, fleet = case.units[0], [replace(case.units[0], name=f"Store {number}") for number in range(10)]
        day_s = bid_seconds([store], forecast, case.rules)
        print(
            f"{store.name}: {day_s:.3f} s, {day_s / plant_s:.1f} times a plant's day (target 2). Ten stores take "
            f"{bid_seconds(fleet, forecast, case.rules) / day_s:.1f} times as long, and ten times the periods "
            f"{bid_seconds([store], ten_days, case.rules) / day_s:.1f} (about 10)."
        )


if __name__ == "__main__":
    for part in (years, skips, speed):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
