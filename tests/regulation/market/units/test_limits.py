"""Expected values are worked out by hand. A slot is 4 s, so 900 slots make an hour."""

import numpy as np
import pytest

from fits import InputError
from regulation import Battery, Dynamics, Unit


def test_a_ramp_limit_holds_both_ways():
    unit = Unit("G", 40, 3, ramp_mw_per_min=30)  # 2 MW a slot
    assert unit.respond(np.array([1.0, 6, 6, 6, 0, 0])).tolist() == [1, 3, 5, 6, 4, 2]


def test_a_ramp_starts_from_the_initial_output():
    unit = Unit("G", 40, 3, dynamics=Dynamics([1], [1], initial_output_mw=0), ramp_mw_per_min=30)
    assert unit.respond(np.array([5.0, 5, 5])).tolist() == [2, 4, 5]


@pytest.mark.parametrize(("direction", "energy_mwh"), [("up", 0.25 * 0.9), ("down", 0.75 / 0.9)])
def test_a_battery_stops_when_empty_or_full_and_pays_its_losses(direction, energy_mwh):
    battery = Battery(8, 1, state_of_charge=0.25, round_trip_efficiency=0.81)
    output = Unit("B", 10, 3, battery=battery).respond(np.full(225, 10.0), direction)
    assert (output[0], output[-1]) == pytest.approx((8, 0))
    assert output.sum() / 900 == pytest.approx(energy_mwh)


def test_a_stated_accuracy_does_not_go_with_a_model():
    with pytest.raises(InputError, match="G: accuracy is stated"):
        Unit("G", 40, 3, accuracy=0.9, ramp_mw_per_min=10)
