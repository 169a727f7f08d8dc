import numpy as np
import pytest
import scipy.stats

import fits
from regulation import Market, Offer, draw_markets
from regulation.market.uncertainty import average_market, remarks_on_spread


def test_draws_have_the_stated_noise_and_repeat_with_the_seed(small):
    settings = {"price_factor": fits.Normal(1, 0.1), "requirement_factor": scipy.stats.uniform(0.9, 0.2)}
    drawn = draw_markets(small[1], 2000, availability=0.8, seed=3, **settings)
    prices = np.array([[each.rivals[0].capacity_price, each.rivals[1].capacity_price] for each in drawn])
    assert prices.mean(axis=0) == pytest.approx([8, 10], rel=0.01)
    assert prices.std(axis=0) == pytest.approx([0.8, 1], rel=0.05)
    assert abs(np.corrcoef(prices.T)[0, 1]) < 0.08
    assert np.mean([each.rivals[0].capacity_mw > 0 for each in drawn]) == pytest.approx(0.8, abs=0.03)
    assert np.ptp([each.capacity_requirement_mw for each in drawn]) == pytest.approx(16, rel=0.01)
    assert drawn == draw_markets(small[1], 2000, availability=0.8, seed=3, **settings)


def test_noise_stated_as_a_difference_is_refused(small):
    with pytest.raises(fits.InputError, match="median near 1"):
        draw_markets(small[1], 10, price_factor=fits.Normal(0, 0.1))


def test_an_absent_rival_lowers_its_mean_capacity_and_not_its_mean_price():
    average = average_market([Market([Offer("R", 40, 3, 8, 2)], 10, 20), Market([], 30, 40)])
    assert average == Market([Offer("R", 20, 3, 8, 2)], 20, 30)


CROWD = Market([Offer(f"R{number}", 5, 3, 5 + number / 20, 1) for number in range(200)], 500, 500)


def test_a_shared_shock_moves_all_prices_alike_and_leaves_the_other_draws(small):
    settings = {"price_factor": fits.Normal(1, 0.1), "requirement_factor": fits.Normal(1, 0.1), "availability": 0.8}
    plain = draw_markets(small[1], 500, **settings)
    shocked = draw_markets(small[1], 500, shared_price_factor=fits.Normal(1, 0.2), **settings)

    def prices(markets):
        return np.array([[(rival.capacity_price, rival.mileage_price) for rival in each.rivals] for each in markets])

    shocks = (prices(shocked) / prices(plain)).reshape(500, -1)
    assert np.ptp(shocks, axis=1).max() < 1e-12
    assert shocks.std() == pytest.approx(0.2, rel=0.1)
    assert [each.capacity_requirement_mw for each in shocked] == [each.capacity_requirement_mw for each in plain]


def test_draws_that_cancel_out_are_remarked(small):
    noise = fits.Normal(1, 0.3)
    assert "shared_price_factor" in remarks_on_spread(draw_markets(CROWD, 30, price_factor=noise))[0]
    assert not remarks_on_spread(draw_markets(CROWD, 30, price_factor=noise, shared_price_factor=noise))
    assert not remarks_on_spread(draw_markets(small[1], 30, price_factor=noise))
