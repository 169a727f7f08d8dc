"""Expected values come from a plain loop that shares no code with the package, or are worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from regulation import AgcScenarios, Battery, Dynamics, Market, MarketRules, Unit, clear, read_agc, settle
from regulation.market.units.following import simulate_record

DISCHARGE_ALL_DAY = AgcScenarios.from_signal(np.full(21_600, 10.0))


def settled(unit, agc, direction="up", **rules):
    """The unit alone in the market, so that the whole signal is its own."""
    market = Market([], unit.capacity_mw, unit.capacity_mw, direction=direction, rules=MarketRules(**rules))
    return settle([unit], clear(market, [unit.offer(1, 1)]), agc)


def plain_accuracies(signal, reach=1e9, stored=1e9, size=2e9, keep=1.0, afresh=False, sign=1):
    """Energy is in MW times slots."""
    level, scores, asked, missed = signal[0], [], 0.0, 0.0
    for slot, wanted in enumerate(signal):
        level = wanted if afresh and slot % 225 == 0 else level + max(-reach, min(reach, wanted - level))
        given = min(level, stored * keep) if level > 0 else max(level, (stored - size) / keep)
        stored -= given / keep if given > 0 else given * keep
        asked += max(sign * wanted, 0)
        missed += abs(max(sign * wanted, 0) - max(sign * given, 0))
        if slot % 225 == 224:
            scores.append(max(1 - missed / asked, 0) if asked else np.nan)
            asked = missed = 0.0
    return scores


@pytest.fixture
def regd(shared):
    return read_agc(shared / "data/agc/pjm-regd-2020-07-16.csv", scale_mw=20)


@pytest.mark.parametrize(("afresh", "opposite_mw", "mean"), [(True, 0, 0.43), (False, 0, 0.40), (False, 20, 0.29)])
def test_a_slow_unit_on_a_real_day(regd, afresh, opposite_mw, mean):
    result = settled(Unit("G", 20, 3, ramp_mw_per_min=4, opposite_mw=opposite_mw), regd, fresh_start=afresh)
    signal = np.maximum(regd.set_points_mw, -opposite_mw).ravel().tolist()
    assert result.accuracy[0] == pytest.approx(plain_accuracies(signal, reach=4 / 15, afresh=afresh), nan_ok=True)
    assert round(result.mean_accuracy[0], 2) == mean


@pytest.mark.parametrize(("direction", "sign"), [("up", 1), ("down", -1)])
def test_a_battery_both_ways_on_a_real_day(regd, direction, sign):
    unit = Unit("B", 20, 3, battery=Battery(20, 2, round_trip_efficiency=0.81), opposite_mw=20)
    expected = plain_accuracies(regd.set_points_mw.ravel().tolist(), stored=900, size=1800, keep=0.9, sign=sign)
    assert settled(unit, regd, direction, sustain_minutes=0).accuracy[0] == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(("restore_mw", "later"), [(0, 0.0), (4, 0.4), (10, 1.0)])
def test_an_empty_battery_gives_only_what_is_restored(restore_mw, later):
    battery = Battery(20, 10, round_trip_efficiency=1, restore_mw=restore_mw, regulation_energy_management=True)
    unit = Unit("B", 10, 3, battery=battery)
    accuracy = settled(unit, DISCHARGE_ALL_DAY).accuracy[0]
    assert accuracy[:2] == pytest.approx(1)  # 5 MWh last half an hour
    assert accuracy[4:] == pytest.approx(later)
    assert settled(unit, DISCHARGE_ALL_DAY.in_hours([3, 5]).in_hours(5)).accuracy[0] == pytest.approx([later] * 4)
    assert settled(unit, DISCHARGE_ALL_DAY, fresh_start=True).accuracy[0] == pytest.approx(1)


@pytest.mark.parametrize(
    "dynamics",
    [
        replace(Dynamics.hydraulic(1, 5, 38), dead_time_s=10),
        replace(Dynamics.steam(3, 8), initial_output_mw=2, initial_slope_mw_per_s=0.1),
    ],
)
def test_dynamics_carry_over_from_one_interval_to_the_next(waves, dynamics):
    unit = Unit("G", 20, 3, dynamics=dynamics, ramp_mw_per_min=9, battery=Battery(20, 3, restore_mw=2))
    in_one_piece = unit.respond(np.minimum(0.5 * waves.part("down"), 20).ravel(), "down")
    followed = simulate_record(unit, waves.record, "down", np.array([20.0]), np.array([0.5]))
    assert followed.last_output_mw[0] == pytest.approx(in_one_piece[-225:])
