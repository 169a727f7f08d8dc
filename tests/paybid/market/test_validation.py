import pytest

from fits import InputError
from paybid import BidCurve, MarketRules, QuadraticCost, Unit, check_curve

UNIT = Unit("U", 20, QuadraticCost(5), min_load_mw=4)
LIMITS = {
    "max_segments": 3,
    "price_floor": 0,
    "price_cap": 50,
    "price_tick": 0.1,
    "quantity_step_mw": 1,
    "min_size_mw": 2,
}


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (BidCurve([0, 11], [10, 20], [5, 6], [5, 6]), "Segment 2 must start where"),
        (BidCurve.steps([10, 11, 20], [5, 6, 7]), "Segment 2 must hold at least 2 MW"),
        (BidCurve.steps([10.5, 20], [5, 6]), "Segment 1 must end on a multiple of 1 MW"),
        (BidCurve.steps([10, 20], [6, 5]), "Segment 2 must not be priced below the MW before"),
        (BidCurve.steps([10, 20], [-1, 5]), "Segment 1 must not be priced below the floor"),
        (BidCurve.steps([10, 20], [5, 50.1]), "Segment 2 must not be priced above the cap"),
        (BidCurve.steps([10, 20], [5, 6.05]), "Segment 2 must be priced in multiples of 0.1"),
        (BidCurve([0, 10], [10, 20], [5, 6], [5, 7]), "Segment 2 must have one price"),
        (BidCurve.steps([5, 10, 15, 20], [1, 2, 3, 4]), "has 4 segments"),
        (BidCurve.steps([21], [5]), "only 20 MW are available"),
        (BidCurve.steps([19], [5]), "covers 19 MW of 20"),
        (BidCurve.steps([2, 20], [5, 6]), "minimum load of 4 MW"),
    ],
)
def test_each_broken_rule_is_named(curve, message):
    with pytest.raises(InputError, match=message):
        check_curve(curve, UNIT, MarketRules(**LIMITS))


def test_withholding_passes_only_where_the_market_allows_it():
    curve = BidCurve.steps([4, 15], [0.3, 50])
    check_curve(curve, UNIT, MarketRules(**LIMITS, must_offer_all=False))
    with pytest.raises(InputError, match="must_offer_all"):
        check_curve(curve, UNIT, MarketRules(**LIMITS))


def test_a_buyers_curve_must_fall():
    with pytest.raises(InputError, match="must not be priced above the MW before"):
        check_curve(BidCurve.steps([10, 20], [5, 6]), Unit("L", 20, QuadraticCost(9), side="buy"), MarketRules())
