"""The optimiser of both kinds of network: AdamW, by Loshchilov and Hutter, Decoupled Weight Decay Regularization."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]

# The learning rate is reached after this many steps, and then falls to 0.
_WARM_UP_STEPS = 20
# Adam's 1 - beta_1, 1 - beta_2 and epsilon. The second forgets faster than is usual, as the steps are few.
_FIRST_MOMENT_RATE, _SECOND_MOMENT_RATE, _EPSILON = 0.1, 0.01, 1e-4


class AdamW:
    """Changes a vector of weights in place, over a known number of ``steps``. Only the first ``decayed`` decay::

    weights = (1 - rate * decay) * weights - rate * mean(gradient) / (sqrt(mean(gradient ** 2)) + epsilon)
    """

    def __init__(self, weights: Floats, *, steps: int, learning_rate: float, decay: float, decayed: int) -> None:
        self._weights, self._decaying = weights, weights[:decayed]
        self._steps, self._learning_rate, self._decay, self._done = steps, learning_rate, decay, 0
        self._first_moment, self._second_moment = np.zeros_like(weights), np.zeros_like(weights)

    def step(self, gradient: Floats) -> None:
        done, first, second = self._done, self._first_moment, self._second_moment
        first += _FIRST_MOMENT_RATE * (gradient - first)
        second += max(_SECOND_MOMENT_RATE, 1 / (done + 1)) * (gradient * gradient - second)
        rate = self._learning_rate * min((done + 1) / _WARM_UP_STEPS, 1) * (1 - done / self._steps)
        self._decaying *= 1 - rate * self._decay
        self._weights -= rate * first / (np.sqrt(second) + _EPSILON)
        self._done += 1
