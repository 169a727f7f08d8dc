"""What the figures of risk admit: the days behind them, auctions that buy nothing, and the unit of a price."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fits
import paybid
from fits.modelling.distributions import NO_SALE, sold_with_chance
from fits.modelling.forecasting.dependence import ranks_of
from fits.output.text import about
from paybid import MarketRules, QuadraticCost, Simulation, Unit

RULES = MarketRules(max_segments=3, price_tick=0.01, quantity_step_mw=1)
UNIT = Unit("Free", 50, QuadraticCost(0, 0))
DAYS = 364


def assessed(forecast, rules=RULES, **options):
    bids = paybid.bid_fleet(UNIT, forecast, rules)
    return bids, paybid.assess_risk(bids, forecast, rules, **{"draws": 2000, **options})


def test_the_errors_are_the_scatter_between_samples_of_as_many_days():
    generator = np.random.default_rng(0)
    years = generator.normal(size=(300, DAYS))
    runs = [Simulation(generator.choice(year, 10_000), 0, 0.05, seed=0, past_days=DAYS) for year in years]
    # The scatter of 300 runs is itself known to 4%, and the CVaR's formula holds to first order.
    for name in ("value_at_risk", "cvar"):
        scatter = np.std([getattr(run, name) for run in runs])
        assert np.mean([getattr(run, f"{name}_error") for run in runs]) == pytest.approx(scatter, rel=0.15)
    assert runs[0].standard_error == pytest.approx(1 / np.sqrt(10_000), rel=0.15)


def test_a_chance_that_was_never_seen_is_shown_as_a_bound(make_forecast):
    forecast = replace(make_forecast(hours=1), ranks=ranks_of(np.random.default_rng(0).random((DAYS, 24))))
    bids, risk = assessed(forecast, draws=50_000)
    # No event in n trials has a chance of 5% at p = 1 - 0.05^(1/n), and n = 1 / (1/364 + 1/50,000) = 361.4.
    for report in (bids.report(), risk.report()):
        assert report.numbers["Chance of selling nothing"] == "under 0.83%"
        assert report.numbers["Chance of a loss"] == "none"  # the unit has no cost


def test_the_page_has_one_mean_and_a_frontier_that_does_not_bend_back(make_forecast):
    _, risk = assessed(replace(make_forecast(hours=1), ranks=ranks_of(np.random.default_rng(0).random((DAYS, 24)))))
    assert risk.frontier["cvar"].idxmax() < len(risk.frontier) - 1  # independent periods need little caution
    cvars, means = risk.plot_frontier().lines[0].get_data()
    assert (np.diff(cvars) > 0).all() and (np.diff(means) < 0).all()
    assert means[0] == pytest.approx(risk.expected_profit)
    page = risk.report().html()
    assert f"should earn {about(risk.expected_profit)}" in page
    assert set(re.findall(r"Mean ([\d,.]+)", page)) == {about(risk.expected_profit)}
    assert "Mean profit" not in page


def test_auctions_that_buy_nothing_earn_nothing_under_any_stress(make_forecast):
    always = make_forecast(hours=24)
    forecast = replace(always, distribution=sold_with_chance(always.distribution, 0.3))
    prices = {"2024-04-28": 40.0, "2024-04-29": NO_SALE, "2024-04-30": 1.0}
    results = pd.concat([make_forecast(day, hours=24).periods.assign(price=price) for day, price in prices.items()])
    history = fits.PriceHistory(results.reset_index(drop=True))
    bids, risk = assessed(forecast, replace(RULES, lead_days=2), history=history, draws=50_000)

    # 30% of the auctions are those of a market that always buys. 3% is four standard errors of the ratio.
    in_full = assessed(always, draws=50_000)[1].stress["mean"]
    assert risk.stress["mean"].tolist() == pytest.approx((0.3 * in_full).tolist(), rel=0.03)
    # 30 April was not known two days ahead.
    assert risk.worst_days["day"].astype(str).tolist() == ["2024-04-29", "2024-04-28"]
    assert risk.worst_days.loc[0, ["profit", "mean_price_week_before"]].tolist() == [0, 40]
    for report in (bids.report(), risk.report()):
        assert not re.search(r"\b(nan|inf)\b", report.html())


def test_the_report_labels_capacity_and_shows_the_weights(make_forecast):
    weights = pd.DataFrame({"smooth": [0.5, 0.2], "recent": [0.5, 0.8]}, pd.date_range("2024-04-30", periods=2))
    forecast = replace(make_forecast(), currency="EUR", weights=weights)
    page = paybid.bid_fleet(UNIT, forecast, replace(RULES, price_per="MW/h")).report().html()
    assert "EUR per MW and hour" in page and "MWh" not in page
    assert "smooth" in page and "recent" in page
