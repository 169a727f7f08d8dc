"""The default model on real auctions beside its baselines. About 4 minutes on two cores.

Usage: python scripts/benchmarks/backtests.py [CASE...], with names from the table below; by default all of them.
It reads cases/ and data/ in the folder beside the checkout. Each run is the command itself in a new process, so that
imports, reading and the report are in its time.
"""

import sys
from typing import NamedTuple

import pandas as pd
from released import CHECKOUT, run

CASES = CHECKOUT.parent / "shared" / "cases"


class Market(NamedTuple):
    first_day: str
    last_day: str


MARKETS = {
    "afrr-free": Market("2023-01-01", "2024-12-31"),
    "afrr-sloped": Market("2023-01-01", "2024-12-31"),
    "japan": Market("2023-01-01", "2023-12-31"),
    "swiss-capacity": Market("2023-01-01", "2023-12-31"),
    "swiss-energy": Market("2024-01-01", "2024-12-31"),
    "day-ahead-NP": Market("2017-12-26", "2018-12-24"),
    "day-ahead-DE": Market("2017-01-02", "2017-12-31"),
}


def measured(name: str, market: Market) -> dict[str, str]:
    case = CASES / f"{name}.toml"
    result = run("backtest", case, "--from", market.first_day, "--to", market.last_day)
    summary, risk = result.summary, result.summary["value_at_risk"]
    best_name, best = max(summary["baselines"].items(), key=lambda named: named[1]["profit"])
    lead = [100 * best[end] / best["profit"] for end in ("lead", "lead_low", "lead_high")]
    return {
        "capture": f"{summary['capture']:.4f}",
        "  of the rolling normal fit": f"{summary['baselines']['rolling_normal']['capture']:.3f}",
        "  of the best baseline": f"{best['capture']:.3f} {best_name}",
        "lead over it, % (95% interval)": "{:.0f} ({:.0f} to {:.0f})".format(*lead),
        "pinball loss": f"{summary['pinball']:.3f}",
        "80% interval covers": f"{summary['coverage_80']:.1%}",
        "expected over realised profit": f"{summary['expected_profit'] / summary['profit']:.3f}",
        "days under their 5% VaR (expected)": f"{risk['breach_rate']:.1%} ({risk['expected_breach_rate']:.1%})",
        "backtest": f"{result.seconds:.0f} s, {result.peak_mb:.0f} MB",
    }


def main(names: list[str]) -> None:
    if not CASES.is_dir():
        sys.exit(f"There is no {CASES}. Put the real cases and their data beside the checkout.")
    results = {name: measured(name, MARKETS[name]) for name in names or MARKETS}
    print(pd.DataFrame(results).fillna("").to_string())


if __name__ == "__main__":
    main(sys.argv[1:])
