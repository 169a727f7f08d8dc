import numpy as np
import pytest

from regulation import AgcScenarios, generate_agc


def test_a_calm_hour_and_a_busy_one_keep_their_mileage():
    # Both pass through the same levels, one five times as fast.
    slots = np.arange(8 * 225).reshape(8, 225)
    recorded = AgcScenarios(50 * np.vstack([np.sin(slots / 40), np.sin(slots / 8)]), hours=[3] * 8 + [18] * 8)

    def mileage_by_hour(agc):
        return agc.to_frame().groupby("hour")["up_mileage_mw"].mean().tolist()

    assert mileage_by_hour(generate_agc(recorded, 400)) == pytest.approx(mileage_by_hour(recorded), rel=0.1)
