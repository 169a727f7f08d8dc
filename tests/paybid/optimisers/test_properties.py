"""What holds for every unit, price, market and strategy, checked by a settlement that knows no optimiser."""

import numpy as np
import pytest
from scipy import stats

import fits
import paybid
from paybid import HeatRateCost, MarketRules, QuadraticCost, Strategy, TableCost, Unit
from paybid.settlement.pricing import accepted_mw, profit_per_hour

LEVELS = (np.arange(40_000) + 0.5) / 40_000
PRICES = [
    fits.Normal(30, 6),
    fits.Normal(-5, 25),
    fits.LogNormal(3.4, 0.5),
    fits.JohnsonSU(-1, 1.5, 25, 8),
    fits.NormalMixture([0.85, 0.15], [28, 80], [4, 10]),
    fits.Empirical([12, 25.5, 25.5, 31, 33.25, 47, 70]),
    fits.QuantileTable([0.05, 0.25, 0.5, 0.75, 0.95], [0, 0, 30, 38, 75]),
    fits.Normal(70, 25).clip(0, 90),
    stats.gamma(9, scale=4),
]


def settled(bid, prices):
    return profit_per_hour(bid.curve, bid.unit, accepted_mw(bid.curve, bid.unit, prices))


def random_case(seed):
    random = np.random.default_rng(seed)

    def either(*choices):
        return choices[random.integers(len(choices))]

    capacity, sign = either(7.0, 50.0, 123.45), either(1, 1, -1)
    straight = QuadraticCost(30 - sign * random.uniform(0, 25), sign * random.uniform(3, 90) / capacity)
    bands = capacity * np.array([0.3, 0.7, 1.2])
    cost = either(straight, straight, TableCost(bands, random.uniform(0, 60, 3)), HeatRateCost(bands, [7, 8, 11], 3.0))
    block = either({}, {}, {"min_load_mw": 0.35 * capacity, "no_load_cost": 4 * capacity})
    unit = Unit("U", capacity, cost, side="sell" if sign == 1 else "buy", **block)
    rules = MarketRules(
        form=either("steps", "linear", "linear"),
        max_segments=either(1, 3, 6),
        price_floor=either(None, 0),
        price_cap=either(None, 45, 90),
        price_tick=either(None, 0.01, 0.25),
        quantity_step_mw=either(None, 0.5),
        min_size_mw=either(0, 0, 2),
    )
    papers_forms = rules.form == "linear" and cost is straight and not block
    slope = either("free", "cost", "cost", 0.0) if papers_forms else "free"
    return unit, either(*PRICES), rules, Strategy(slope=slope, cvar_weight=either(0, 0, 0.6), cvar_tail=0.3)


@pytest.mark.parametrize("seed", range(250))
def test_a_bid_is_valid_earns_what_it_says_and_stays_under_the_ceiling(seed):
    unit, mcp, rules, strategy = random_case(seed)
    bid = paybid.optimize(unit, mcp, rules, strategy)
    paybid.check_curve(bid.curve, unit, rules)
    profits = settled(bid, bid.mcp.quantile(LEVELS))
    # Even quantiles misplace a point mass or a step by at most one of their number.
    slack = 2e-4 * np.ptp(profits) + 1e-4 * abs(bid.ceiling) + 0.01
    assert bid.expected_profit == pytest.approx(profits.mean(), abs=slack)
    assert bid.cvar(0.3) == pytest.approx(np.sort(profits)[:12_000].mean(), abs=slack / 0.3)
    assert bid.expected_profit <= bid.ceiling + 1e-5 * (1 + abs(bid.ceiling))


def test_a_buyer_is_the_mirror_image_of_a_seller(genco, mcp):
    rules = MarketRules(max_segments=4, price_floor=0, price_cap=60, price_tick=0.01, quantity_step_mw=1)
    seller = paybid.optimize(genco, mcp, rules)
    buyer = paybid.optimize(Unit("Load", 200, QuadraticCost(35, -0.1), side="buy"), mcp, rules)
    assert buyer.curve.price_from == pytest.approx(60 - seller.curve.price_from)
    assert buyer.expected_profit == pytest.approx(seller.expected_profit)


def test_more_weight_on_the_tail_gives_up_mean_for_cvar(mcp):
    unit = Unit("U", 100, QuadraticCost(5, 0.1))
    bids = [paybid.optimize(unit, mcp, strategy=Strategy(cvar_weight=w, cvar_tail=0.1)) for w in (0, 0.3, 0.7, 1)]
    assert (np.diff([bid.expected_profit for bid in bids]) < 0).all()
    assert (np.diff([bid.cvar(0.1) for bid in bids]) > 0).all()
    assert len({bid.ceiling for bid in bids}) == 1


@pytest.mark.parametrize("mcp", PRICES[:5], ids=repr)
def test_free_slopes_beat_as_many_steps(genco, mcp):
    steps, lines = (paybid.optimize(genco, mcp, MarketRules(form=f, max_segments=3)) for f in ("steps", "linear"))
    assert lines.expected_profit > steps.expected_profit
    assert lines.share_of_ceiling > 0.999


@pytest.mark.parametrize(
    ("rules", "strategy", "message"),
    [
        ({"quantity_step_mw": 1e-5}, {}, "MW grid is too large"),
        ({"quantity_step_mw": 0.001, "max_segments": 500}, {}, "grid is too large"),
        ({"quantity_step_mw": 500}, {}, "make no bid"),
        ({}, {"slope": "cost"}, 'form = "linear"'),
        ({"form": "linear", "max_segments": 5}, {"slope": "cost", "parts": 5}, "3 at most"),
        ({"form": "linear"}, {"method": "pso"}, 'slope = "cost"'),
        ({"form": "linear"}, {"slope": -1}, "turn its sign"),
        ({"form": "linear", "price_floor": 0, "price_cap": 9}, {"slope": 1}, "does not fit"),
        ({"form": "linear", "price_cap": 9}, {"intercept": 10}, "outside the floor and the cap"),
    ],
)
def test_problems_without_an_answer_are_refused(genco, mcp, rules, strategy, message):
    with pytest.raises(fits.InputError, match=message):
        paybid.optimize(genco, mcp, MarketRules(**rules), Strategy(**strategy))


def test_a_tail_with_no_best_price_asks_for_a_cap(genco):
    with pytest.raises(fits.InputError, match="Set price_cap"):
        paybid.optimize(genco, stats.pareto(0.8, scale=20))


@pytest.mark.parametrize("side", ["sell", "buy"])
@pytest.mark.parametrize(
    "choice", [{"slope": 0}, {"slope": 0.1}, {"slope": "proportional"}, {"parts": 1}, {"parts": 3}]
)
@pytest.mark.parametrize(("a", "cvar_weight"), [(25, 1), (15, 1), (25, 0.9), (70, 0)])
def test_a_line_risks_no_loss_for_no_gain(side, choice, a, cvar_weight):
    sign = 1 if side == "sell" else -1
    unit = Unit("G", 200, QuadraticCost(100 + sign * (a - 30), sign * 0.1), side=side)
    choice = {key: sign * value if isinstance(value, float) else value for key, value in choice.items()}
    strategy = Strategy(**choice, cvar_weight=cvar_weight)
    bid = paybid.optimize(unit, fits.Normal(100, 6).clip(80, 120), MarketRules(form="linear"), strategy)
    assert profit_per_hour(bid.curve, unit, accepted_mw(bid.curve, unit, np.arange(20, 200))).min() > -1e-3


def test_a_line_that_can_lose_money_is_flagged(genco, mcp):
    bid = paybid.optimize(genco, mcp, MarketRules(form="linear", price_cap=100), Strategy(intercept=10))
    assert "can lose money" in bid.remarks[0]


def test_a_scipy_distribution_of_listed_prices_is_the_empirical_one(genco):
    prices, chances = [50.25, 60.5, 70.75], [0.2, 0.5, 0.3]
    frozen = stats.rv_discrete(values=(prices, chances))(loc=-20)
    expected = paybid.optimize(genco, fits.Empirical(np.subtract(prices, 20), chances)).expected_profit
    assert paybid.optimize(genco, frozen).expected_profit == pytest.approx(expected)
