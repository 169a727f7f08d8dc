"""How often each check for mistakes fires on real markets, where it should not. Nothing is forecast.

python scripts/benchmarks/checks.py SHARED

Each day is checked on what was known at its gate closure. For the scale of costs, the four weeks before stand in for
the day's forecast.
"""

import datetime as dt
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import paybid
from fits.findings import Finding
from fits.modelling.checks.days import HistoryChecks
from fits.modelling.history import PriceHistory
from paybid.assets.registry import kind_of
from paybid.bidding.checks import PriceScale, cost_ranges, cost_scale, unit_findings
from regulation.files.caiso import read_regulation_prices

CASES = (
    "afrr-*",
    "reserve-battery",
    "reserve-plants",
    "day-ahead-*",
    "plants-DE",
    "japan",
    "swiss-capacity",
    "swiss-energy",
)
SCALE_DAYS = 28


def scale_findings(units: Sequence[paybid.Unit], history: PriceHistory, days: list[dt.date]) -> Iterator[list[Finding]]:
    market = history.spot or history
    sold = market.results[np.isfinite(market.results["price"])]
    ordinals, sizes = sold["start"].dt.date.map(dt.date.toordinal).to_numpy(), sold["price"].abs().to_numpy()
    assets = [kind_of(unit)(unit, paybid.MarketRules(), None, history.products) for unit in units]
    costs = [cost_ranges(asset, history.results) for asset in assets if asset.prices_for_cost_check(history) is market]
    for day in days:
        recent = sizes[slice(*ordinals.searchsorted([day.toordinal() - SCALE_DAYS, day.toordinal()]))]
        scale = PriceScale(*np.quantile(recent, [0.5, 0.99]), market.price_per == "MW/h") if len(recent) else None
        yield list(cost_scale(costs, scale)) if scale else []


def row(name: str, history: PriceHistory, units: Sequence[paybid.Unit], rules: paybid.MarketRules) -> str:
    days = sorted(set(history.results["start"].dt.date))
    started = time.process_time()
    checks = HistoryChecks(history, rules.lead_days)
    found = [checks.on(day) for day in days]
    ms_a_day = 1000 * (time.process_time() - started) / len(days)
    for findings, on_scale in zip(found, scale_findings(units, history, days), strict=True):
        findings += [*on_scale, *unit_findings(history, rules)]
    refused = sum(any(finding.is_certain for finding in findings) for findings in found)
    remarked = sum(map(bool, found))
    by_check = Counter(check for findings in found for check in {finding.check for finding in findings})
    fired = ", ".join(f"{check} {count}" for check, count in sorted(by_check.items())) or "none"
    return f"| {name} | {len(days):,} | {refused} | {remarked / len(days):.1%} | {fired} | {ms_a_day:.1f} |"


def main(shared: str) -> None:
    print("| Market | Days | Refused | With a remark | Days by check | CPU ms a day |\n|---|---|---|---|---|---|")
    for path in (path for name in CASES for path in sorted(Path(shared, "cases").glob(f"{name}.toml"))):
        case = paybid.read_case(path)
        print(row(path.stem, case.history, case.units, case.rules))
    caiso = read_regulation_prices(Path(shared, "data", "oasis", "regulation-prices.csv"))
    print(row("CAISO regulation", caiso, [], paybid.MarketRules()))


if __name__ == "__main__":
    main(*sys.argv[1:])
