"""A year of regulation offers on CAISO's prices, against a pay-as-bid backtest of the same four products.

About 4 minutes on two cores. It needs the real prices in ../shared.
"""

import tempfile
from pathlib import Path

from backtests import CASES
from released import run

import regulation

YEAR = ("--from", "2024-01-01", "--to", "2024-12-31")
UNIT = '[[units]]\nname = "{0}"\nproduct = "{0}"\ncapacity_mw = 40\ncost = {{ a = {1} }}\n'
COSTS = {"RU": 4, "RD": 4, "RMU": 0, "RMD": 0}
MARKET = """
[market]
price_floor = 0
price_cap = 250
price_tick = 0.01

[prices]
files = "prices.csv"
timezone = "America/Los_Angeles"
"""


def as_pay_as_bid(case: Path, folder: Path) -> Path:
    regulation.read_case(case).history.to_frame().to_csv(folder / "prices.csv", index=False)
    (folder / "case.toml").write_text(MARKET + "".join(UNIT.format(*unit) for unit in COSTS.items()), encoding="utf-8")
    return folder / "case.toml"


if __name__ == "__main__":
    case = CASES / "caiso-history.toml"
    ours = run("backtest", case, *YEAR, package="regulation")
    summary = ours.summary
    print({name: round(summary[name]) for name in ("profit", "expected_profit", "perfect_foresight_profit")})
    print(summary["days_bid"], "days;", summary["baselines"], summary["by_direction"], sep="\n")
    print(f"{ours.seconds:.0f} s, {ours.peak_mb:.0f} MB", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        plain = run("backtest", as_pay_as_bid(case, Path(folder)), *YEAR)
    print(f"{ours.seconds / plain.seconds:.2f} of the {plain.seconds:.0f} s of paybid backtest (target 1)")
