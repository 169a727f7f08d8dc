import numpy as np
import pytest

from fits import InputError
from regulation import AgcScenarios, Dynamics, generate_agc, read_agc
from regulation.settlement.performance import score_response


def test_a_signal_is_cut_at_the_quarter_hours_of_the_clock():
    start_s = 3600 - 1000
    agc = AgcScenarios.from_signal(start_s + 2 * np.arange(1000), step_s=2, start_s=start_s)
    assert agc.set_points_mw[:, [0, 1, -1]].tolist() == [[2700, 2704, 3596], [3600, 3604, 4496]]
    assert agc.hours.tolist() == [0, 1]
    assert agc.in_hours([1]).set_points_mw[:, 0].tolist() == [3600]
    with pytest.raises(InputError, match="no interval in hour 2"):
        agc.in_hours([2])


def test_up_and_down_add_up_to_the_signal(waves):
    assert (waves.part("up") - waves.part("down") == waves.set_points_mw).all()
    assert min(waves.part("up").min(), waves.part("down").min()) == 0


def test_a_gap_is_refused():
    with pytest.raises(InputError, match="scenario 0 has no set point in slot 7"):
        AgcScenarios(np.where(np.arange(225) == 7, np.nan, 1.0))


def test_the_generator_repeats_with_its_seed(waves):
    first, again, other = (generate_agc(waves, 5, seed=seed).set_points_mw for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("pjm-regd-2020-07-16.csv", {"scale_mw": 100}),
        ("pjm-2017-08-matrix.csv", {"scale_mw": 100}),
        ("isone-simulated.xlsx", {"sheet": "Energy Neutral Trinary"}),
    ],
)
def test_generated_scenarios_are_new_and_pay_as_the_record_does(shared, file, options):
    recorded = read_agc(shared / "data/agc" / file, **options)
    generated = generate_agc(recorded, 2000)

    def means(agc):
        signal = np.vstack([agc.part("up"), agc.part("down")])
        scores = score_response(signal, Dynamics.non_reheat(7.5).respond(signal))
        return scores.instructed_mileage_mw.mean(), scores.paid_mileage_mw.mean(), signal.mean()

    assert means(generated) == pytest.approx(means(recorded), rel=0.1)
    assert len(np.unique(generated.set_points_mw, axis=0)) > 10 * len(recorded)
    assert "synthetic" in generated.remarks[-1]
