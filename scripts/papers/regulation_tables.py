"""The tables and figures of the two Sadeghi-Mobarakeh papers, beside their printed values.

    python scripts/papers/regulation_tables.py [DIR]

prints the tables and saves the figures in DIR (default: figures). The papers' AGC traces are not public, so the tables
use the mileage and accuracy that they print, and the figures on dynamics a synthetic signal of the same mileage.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import regulation

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "regulation"
SMALL, LARGE, SIX = (regulation.read_case(EXAMPLES / f"{name}.toml") for name in ("small", "large", "six"))

# Each case: its market, mileage requirement, signal mileage and accuracy, then the printed revenue and prices.
CASES = {
    "journal, high": (SMALL, 200, 197.41, 0.9603, "719 at (8.5, 2.5)"),
    "journal, medium": (SMALL, 120, 118.47, 0.9666, "551 at (10, 2)"),
    "journal, low": (SMALL, 80, 72.41, 0.9816, "480 at (12, 0)"),
    "journal, large": (LARGE, 800, 629.83, 0.901, "2418 at (13, 1.5)"),
    "2016, high": (SIX, 600, 682.1, 0.938, "883 at (4.82, 0.98)"),
    "2016, low": (SIX, 250, 20, 0.985, "754 at (5.8, 0)"),
}


def optima() -> pd.DataFrame:
    """Table II of each paper and the journal's Table III, with what the offers keep when ties go the other way."""
    rows = {}
    for name, (case, required_mw, mileage_mw, accuracy, printed) in CASES.items():
        units = [replace(unit, accuracy=accuracy) for unit in case.units]
        market, agc = replace(case.market, mileage_requirement_mw=required_mw), regulation.StatedMileage(mileage_mw)
        bid = regulation.find_offers(units, market, agc)
        best = bid.optimistic
        rows[name] = {
            "printed": printed,
            "exact": best.revenue,
            "milp": regulation.solve_milp(units, market, agc, [best.mileage_price]).revenue,
            "capacity_price": best.capacity_price,
            "mileage_price": best.mileage_price,
            "capacity_mw": best.settlement.capacity_mw.sum(),
            "mileage_mw": best.settlement.mileage_mw.sum(),
            "instructed_mw": best.settlement.instructed_mileage_mw.sum(),
            "as_sent": regulation.guarantee(units, best.offers[: len(units)], market, agc).revenue,
            "guaranteed": bid.guaranteed_revenue,
            "share_%": 100 * bid.share_of_optimistic,
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def switching_accuracy(mileage_price: float) -> float:
    """The accuracy below which the small market's best mileage price is under ``mileage_price``, by bisection."""
    low, high = 0.0, 1.0
    while high - low > 1e-5:
        middle = (low + high) / 2
        best = regulation.optimize([replace(SMALL.units[0], accuracy=middle)], SMALL.market, SMALL.agc)
        low, high = (middle, high) if best.mileage_price < mileage_price - 1e-6 else (low, middle)
    return high


def synthetic_signal() -> regulation.AgcScenarios:
    slots = np.arange(225)
    waves = np.maximum(np.sin(slots / 12) + 0.6 * np.sin(slots / 31) + 0.3, 0)
    return regulation.AgcScenarios(waves * 197.41 / np.abs(np.diff(waves)).sum())


def reheat_unit(alpha: float) -> regulation.Unit:
    dynamics = regulation.Dynamics.reheat(1, 0.5, 10 * alpha, 25 * alpha)
    return replace(SMALL.units[0], accuracy=None, dynamics=replace(dynamics, initial_output_mw=0))


def panels(table: pd.DataFrame, x: str, *columns: list[str]) -> Figure:
    figure = Figure(figsize=(4.2 * len(columns), 3.4), layout="constrained")
    for ax, names in zip(figure.subplots(1, len(columns), squeeze=False)[0], columns, strict=True):
        table.plot(x, names, ax=ax, marker=".", grid=True, ylabel="USD/MW" if "price" in names[0] else "USD")
    return figure


def responses() -> Figure:
    figure, agc = Figure(figsize=(11, 3.8), layout="constrained"), synthetic_signal()
    for ax, alpha in zip(figure.subplots(1, 2), (1, 5), strict=True):
        regulation.optimize([reheat_unit(alpha)], SMALL.market, agc).settlement.plot(ax)
        ax.set_title(f"alpha = {alpha}, synthetic signal", loc="left")
    return figure


def by_speed() -> pd.DataFrame:
    agc, rows = synthetic_signal(), []
    for alpha in np.geomspace(0.1, 25, 30):
        best = regulation.optimize([reheat_unit(alpha)], SMALL.market, agc)
        rows.append((best.settlement.mean_accuracy[0], best.capacity_price, best.mileage_price, best.revenue))
    return pd.DataFrame(rows, columns=["accuracy", "capacity_price", "mileage_price", "revenue"])


def figures() -> dict[str, Figure]:
    prices, revenues = (["capacity_price"], ["mileage_price"]), ["revenue", "guaranteed_revenue", "price_taker_revenue"]
    small, six = ((case.units, case.market, case.agc) for case in (SMALL, SIX))
    multipliers = regulation.sweep(*six, "mileage_multiplier", np.arange(1, 6.1, 0.25))
    return {
        "journal-4": responses(),
        "journal-5": panels(by_speed(), "accuracy", *prices, ["revenue"]),
        "journal-6": panels(regulation.sweep(*small, "capacity_mw", range(2, 81, 4)), "capacity_mw", revenues),
        "2016-3": panels(multipliers, "mileage_multiplier", ["revenue"], *prices),
        "2016-4": panels(regulation.sweep(*six, "capacity_mw", range(10, 251, 10)), "capacity_mw", revenues),
    }


def main(folder: Path) -> None:
    print(optima().round(2).to_string())
    print("\nJournal paper, Tables IV and V. The firm's 440 MW of mileage can be split among its units in any way.")
    print(regulation.optimize(LARGE.units, LARGE.market, LARGE.agc).to_frame().round(2).to_string(na_rep=""))
    first, second = switching_accuracy(2.5), switching_accuracy(2)
    print(f"\nThe offers switch at accuracies of {first:.1%} and {second:.1%}. Printed: 76.1% and 25.2%.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in figures().items():
        figure.savefig(folder / f"regulation-{name}.png", dpi=110)
    print(f"The figures are in {folder}.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "figures"))
