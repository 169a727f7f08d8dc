"""Figures 3 to 6 of the pay-as-bid paper, drawn from our formula for the expected profit. Give the file to write.

Khorasani, Monabbati and Rajabi Mashhadi (2018), "Designing an Optimal Linear Bid Function in a Pay-as-Bid Electricity
Market". The bid is one line parallel to the marginal cost. The curves' own values are our choice.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import fits
import paybid
from paybid.optimisers.views import expected_profit

A, B, CAPACITY_MW = 25, 0.1, 200
INTERCEPTS, OFFERED_MW = np.linspace(A, 50, 101), np.linspace(1, CAPACITY_MW, 100)
MEANS, STDS, SOME_INTERCEPTS = (28, 30, 32, 34), (2, 4, 6, 8), (27, 29, 31, 33)


def profit(mcp: fits.PriceDistribution, intercept: float, offered_mw: float = CAPACITY_MW) -> float:
    line = paybid.BidCurve([0], [offered_mw], [intercept], [intercept + B * offered_mw])
    return expected_profit(line, paybid.Unit("GenCo", offered_mw, paybid.QuadraticCost(A, B)), mcp, "pay-as-bid")


def figure() -> Figure:
    page = Figure(figsize=(10, 7.5), layout="constrained")
    third, fourth, fifth, sixth = page.subplots(2, 2).flat
    for ax, title, prices in (
        (third, "Fig. 3: std 6", {f"mean {mean}": fits.Normal(mean, 6) for mean in MEANS}),
        (fourth, "Fig. 4: mean 32", {f"std {std}": fits.Normal(32, std) for std in STDS}),
    ):
        for label, mcp in prices.items():
            ax.plot(INTERCEPTS, [profit(mcp, intercept) for intercept in INTERCEPTS], label=label)
        ax.set(title=title, xlabel="Intercept of the bid")
    for ax, title, mcp in (
        (fifth, "Fig. 5: normal, 30 and 6", fits.Normal(30, 6)),
        (sixth, "Fig. 6: lognormal, 3.4 and 0.2", fits.LogNormal(3.4, 0.2)),
    ):
        for intercept in SOME_INTERCEPTS:
            ax.plot(OFFERED_MW, [profit(mcp, intercept, mw) for mw in OFFERED_MW], label=f"intercept {intercept}")
        ax.set(title=title, xlabel="MW offered")
    for ax in page.axes:
        ax.set_ylabel("Expected profit per hour")
        ax.legend()
    return page


if __name__ == "__main__":
    figure().savefig(sys.argv[1] if len(sys.argv) > 1 else "figures-3-to-6.png")
