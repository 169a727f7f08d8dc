"""The two public batteries differ as docs/regulation-units.md says. Expected values are worked out by hand."""

from functools import partial

import pytest

import paybid
import regulation
from fits import InputError

REGULATION_BATTERY = partial(regulation.Battery, power_mw=5)


@pytest.mark.parametrize(
    ("battery", "efficiency", "gives_mwh", "takes_mwh"),
    [
        (paybid.Battery, {}, 5, 5),
        (REGULATION_BATTERY, {}, 4.7434, 5.2705),  # 5 times and over the root of 0.9
        (paybid.Battery, {"round_trip_efficiency": 0.64}, 5, 7.8125),
        (REGULATION_BATTERY, {"round_trip_efficiency": 0.64}, 4, 6.25),
    ],
)
def test_what_a_half_full_battery_gives_and_takes(battery, efficiency, gives_mwh, takes_mwh):
    store = battery(energy_mwh=10, **efficiency).to_energy_store()
    assert (store.dischargeable_mwh, store.chargeable_mwh) == pytest.approx((gives_mwh, takes_mwh), abs=1e-4)


@pytest.mark.parametrize("battery", [paybid.Battery, REGULATION_BATTERY])
@pytest.mark.parametrize(
    ("key", "value"),
    [("energy_mwh", 0), ("state_of_charge", 1.1), ("round_trip_efficiency", 90), ("round_trip_efficiency", -1)],
)
def test_both_refuse_a_shared_key_by_its_name(battery, key, value):
    with pytest.raises(InputError, match=f"{key} is {value}"):
        battery(**{"energy_mwh": 10, key: value})
