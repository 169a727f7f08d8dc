"""Reserve priced from the spot market, on the German aFRR auctions of 2024. About 12 minutes on two cores.

The shared drivers were published after gate closure, so each case also runs with lag_days = 1.
"""

import os
import subprocess
import sys
import tempfile
import timeit
from dataclasses import replace
from pathlib import Path

import pandas as pd
from backtests import CASES
from released import released_tree, run

YEAR = ("--from", "2024-01-01", "--to", "2024-12-31")
DAY, FLEET_SIZE = "2024-06-12", 20


def with_lag(name: str, lag_days: int, folder: Path) -> Path:
    text = (CASES / f"{name}.toml").read_text(encoding="utf-8")
    text = text.replace('"../', f'"{CASES.parent.as_posix()}/').replace("lag_days = 0", f"lag_days = {lag_days}")
    (folder / f"{name}.toml").write_text(text, encoding="utf-8")
    return folder / f"{name}.toml"


def backtests() -> None:
    plain_s = run("backtest", CASES / "afrr-free.toml", *YEAR).seconds
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for lag_days in (0, 1):
            for name in ("reserve-plants", "reserve-battery", "reserve-starts"):
                result = run("backtest", with_lag(name, lag_days, Path(folder)), *YEAR)
                summary = result.summary
                best = max(summary["baselines"].values(), key=lambda baseline: baseline["profit"])
                lead = [best[end] / summary["perfect_foresight_profit"] for end in ("lead", "lead_low", "lead_high")]
                print(
                    f"{name}, lag {lag_days}: {result.seconds:.0f} s, {result.seconds / plain_s:.1f} times afrr-free's "
                    f"(target 4), {result.peak_mb:.0f} MB; VaR breached {summary['value_at_risk']['breach_rate']:.1%}; "
                    "lead over the best baseline {:.3f} ({:.3f} to {:.3f})".format(*lead),
                    flush=True,
                )
                rows += [
                    {"unit": unit["unit"], "lag_days": lag_days, "gain": unit["profit"], "capture": unit["capture"]}
                    | {"expected_over_realised": unit["expected_profit"] / unit["profit"]}
                    | {baseline: unit[baseline] / unit["perfect_foresight_profit"] for baseline in summary["baselines"]}
                    for unit in summary["by_unit"]
                ]
    print(pd.DataFrame(rows).round(3).to_string())


def fleet_seconds(name: str) -> float:
    """The best of five times for a day's bids of 20 units like the case's, once prices are forecast."""
    import paybid

    case = paybid.read_case(CASES / f"{name}.toml")
    forecast = case.forecast(DAY)
    units = [replace(case.units[number % len(case.units)], name=f"Unit {number}") for number in range(FLEET_SIZE)]
    return min(timeit.repeat(lambda: paybid.bid_fleet(units, forecast, case.rules), number=1, repeat=5))


def fleets() -> None:
    with released_tree() as tree:
        environment = os.environ | {"PYTHONPATH": str(tree)}
        plain_s = float(subprocess.check_output([sys.executable, __file__, "afrr-sloped"], env=environment))
    for name in ("reserve-plants", "reserve-battery"):
        seconds = fleet_seconds(name)
        print(f"{name}: {seconds:.2f} s, {seconds / plain_s:.1f} times the released plain units (target 3)")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(fleet_seconds(sys.argv[1]))
    else:
        backtests()
        fleets()
