"""The journal paper's Figs. 7 and 8 on its large market: the nonlinear program (27) against the MILP (51).

    python scripts/papers/regulation_solver_figures.py [DIR]

saves them in DIR (default: figures). The paper's solver is CONOPT and ours is SLSQP, and its starts are not printed,
so the curves of the nonlinear program are our own. As in the paper, an end that is not feasible is drawn at 0.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from regulation_nlp import EXAMPLES, Mpec, Vector
from threadpoolctl import threadpool_limits

import fits
import regulation

LARGE = regulation.read_case(EXAMPLES / "large.toml")
MILP_PRICES = np.arange(51) / 10
# The nonlinear program takes seconds for each start and price, so it gets fewer of both. The best price is among them.
NLP_PRICES = np.arange(9) / 2
STARTS, STARTS_AT_EACH_PRICE = 6, 3
REVENUE = "Revenue (USD in an interval)"
# The axis ends at this multiple of the optimum. Iterates that are not yet feasible claim far more.
HEADROOM = 1.6


def milp_revenue(mileage_price: float) -> float:
    try:
        return regulation.solve_milp(LARGE.units, LARGE.market, LARGE.agc, [mileage_price]).revenue
    except fits.InputError:
        return 0.0


def by_iteration(program: Mpec, starts: Vector, optimum: float) -> Figure:
    """Fig. 7."""
    figure = Figure(figsize=(8.5, 4), layout="constrained")
    ax = figure.subplots()
    for number, start in enumerate(starts, 1):
        path: list[float] = []
        end = program.revenue_from(start, on_iteration=path.append)
        label = f"NLP, start {number}: " + ("infeasible" if np.isnan(end) else f"{end:z,.0f}")
        ax.plot([*path, np.nan_to_num(end)], marker="o", markevery=[-1], linewidth=1, label=label)
    ax.axhline(optimum, color="black", linestyle="--", label=f"MILP: {optimum:,.0f}")
    ax.set(xlabel="Iteration", ylabel=REVENUE, ylim=(-0.05 * optimum, HEADROOM * optimum))
    ax.set_title("Only the last point of a curve need be feasible", loc="left")
    figure.legend(loc="outside right upper")
    return figure


def by_mileage_price(program: Mpec, starts: Vector, milp_revenues: list[float]) -> Figure:
    """Fig. 8."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    nlp, milp = figure.subplots(1, 2, sharex=True, sharey=True)
    for number, (start, marker) in enumerate(zip(starts, "os^", strict=True), 1):
        revenues = [program.revenue_from(start, mileage_price=price) for price in NLP_PRICES]
        nlp.plot(NLP_PRICES, np.nan_to_num(revenues), marker=marker, fillstyle="none", label=f"Start {number}")
    milp.plot(MILP_PRICES, milp_revenues, marker=".", color="black")
    for ax, title in ((nlp, "(a) Nonlinear program"), (milp, "(b) MILP")):
        ax.axhline(max(milp_revenues), color="grey", linestyle="--", label="Optimum")
        ax.set_xlabel("Mileage price (USD/MW)")
        ax.set_title(title, loc="left")
    nlp.set_ylabel(REVENUE)
    nlp.legend()
    return figure


def main(folder: Path) -> None:
    program = Mpec(LARGE.units, LARGE.market, LARGE.agc.mileage_mw)
    starts = program.random_starts(STARTS)
    milp_revenues = [milp_revenue(price) for price in MILP_PRICES]
    folder.mkdir(parents=True, exist_ok=True)
    by_iteration(program, starts, max(milp_revenues)).savefig(folder / "regulation-journal-7.png", dpi=110)
    by_price = by_mileage_price(program, starts[:STARTS_AT_EACH_PRICE], milp_revenues)
    by_price.savefig(folder / "regulation-journal-8.png", dpi=110)
    print(f"The figures are in {folder}.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(Path(sys.argv[1] if len(sys.argv) > 1 else "figures"))
