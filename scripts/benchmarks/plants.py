"""Plants with starts on German day-ahead prices: paid as bid, uniformly, and with ramps. 6 minutes on two cores.

An argument of ``years``, ``ramped`` or ``risk`` runs that part alone.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from backtests import CASES
from released import SECOND_RELEASE, Run, released_tree, run

import paybid

YEARS = {"plants-DE": ("2017-01-02", "2017-12-31"), "plants-uniform": ("2024-01-01", "2024-12-31")}
RAMPED = "backtest", CASES / "plants-ramped.toml", "--from", "2017-09-04", "--to", "2017-10-29"
QUARTER_HOURS = CASES.parent / "inputs" / "plants" / "slow-risk" / "case.toml"


def show(title: str, result: Run) -> None:
    summary = result.summary
    units = pd.DataFrame(summary["by_unit"]).set_index("unit")
    table = units[["profit", *summary["baselines"]]].div(units["perfect_foresight_profit"], axis=0)
    table = table.assign(expected_over_realised=units["expected_profit"] / units["profit"], money=units["profit"])
    breaches = summary["value_at_risk"]["breach_rate"]
    print(f"{title}: {result.seconds:.0f} s, {result.peak_mb:.0f} MB; VaR breached {breaches:.1%}")
    print(
        table.join(units.filter(["perfect_foresight_profit", "starts"])).T.to_string(float_format="{:,.3f}".format),
        flush=True,
    )


def years() -> None:
    for name, (first, last) in YEARS.items():
        show(name, run("backtest", CASES / f"{name}.toml", "--from", first, "--to", last))


def ramped() -> None:
    with released_tree(SECOND_RELEASE) as tree:
        for each in ({"tree": tree}, {}):
            run(*RAMPED[:-1], RAMPED[3], **each)  # compiles
        before, now = run(*RAMPED, tree=tree), run(*RAMPED)
    show(SECOND_RELEASE, before)
    show("Now", now)
    print(f"That is {now.seconds / before.seconds:.2f} of the time (target 0.2).")


def risk() -> None:
    case = paybid.read_case(QUARTER_HOURS)
    with tempfile.TemporaryDirectory() as folder:
        paybid.bid_fleet(case.units, case.forecast(), case.rules).save(Path(folder, "bids.csv"))
        bid_s, risk_s = (
            run("bid", case.path).seconds,
            run("risk", case.path, "--bids", Path(folder, "bids.csv")).seconds,
        )
    print(f"A ramped plant's quarter hours: bid {bid_s:.1f} s, risk {risk_s / bid_s:.1f} times as long (target 3).")


if __name__ == "__main__":
    for part in (years, ramped, risk):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
