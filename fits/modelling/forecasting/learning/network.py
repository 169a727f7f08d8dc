"""A neural network with one hidden layer that predicts quantiles, trained on the pinball loss by AdamW.

It is small enough for numpy to train in a fraction of a second, so no deep-learning framework is needed.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from fits.arrays import Array, Indices
from fits.modelling.forecasting.learning.adamw import AdamW, Floats

# Closer together at the low end, where the bids are.
LEVELS = np.array([0.005, 0.02, 0.05, 0.1, 0.16, 0.23, 0.31, 0.4, 0.5, 0.6, 0.7, 0.8, 0.88, 0.94, 0.98, 0.995])
MEDIAN = LEVELS.tolist().index(0.5)

# Larger networks forecast no better on the years that the settings were chosen on.
_HIDDEN = 128
# Large enough that a step's time goes into matrix products, and not into Python.
_BATCH = 256
# A long history is limited by the time that training takes, and a short one by overfitting.
_MIN_STEPS, _MAX_STEPS, _MAX_EPOCHS = 50, 700, 30
# High, as the steps are few.
_LEARNING_RATE = 4e-3
# Prices are mostly noise, so the network is strongly regularised.
_WEIGHT_DECAY, _DROPOUT = 1.0, 0.25
# The pinball loss is smoothed over errors of this width, as Huber's is, which steadies the gradient.
_SMOOTHING_WIDTH = 0.3
# Noise and dropout are drawn once, and each step takes a random slice of them.
_RANDOM_ROWS = 4096
# The output layer starts small, so that the first quantiles hardly depend on the features.
_HIDDEN_INIT_STD, _OUTPUT_INIT_STD = 0.7, 0.1
# A logistic distribution of this scale has a mean absolute value of about 1, as standardised errors do.
_LOGISTIC_SCALE = 0.7
_BIASES = _HIDDEN + len(LEVELS)


class _Layers(NamedTuple):
    """Views of the one vector of weights, in its order."""

    to_hidden: Floats
    to_output: Floats
    hidden_bias: Floats
    output_bias: Floats

    @classmethod
    def of(cls, weights: Floats, columns: int) -> Self:
        split = columns * _HIDDEN
        return cls(
            to_hidden=weights[:split].reshape(columns, _HIDDEN),
            to_output=weights[split:-_BIASES].reshape(_HIDDEN, len(LEVELS)),
            hidden_bias=weights[-_BIASES : -len(LEVELS)],
            output_bias=weights[-len(LEVELS) :],
        )


def predict_quantiles(weights: Floats, features: Floats) -> Floats:
    """The network's quantiles (rows, levels) for features (rows, columns)."""
    layers = _Layers.of(weights, features.shape[1])
    hidden = np.maximum(features @ layers.to_hidden + layers.hidden_bias, 0)
    return hidden @ layers.to_output + layers.output_bias


def train(features: Floats, targets: Array, rows: Indices, noise_std: float, generator: np.random.Generator) -> Floats:
    """Train a network on these ``rows``, with noise on its inputs, and return its weights as one vector."""
    columns = features.shape[1]
    weights = _initial_weights(columns, generator)
    steps = int(np.clip(_MAX_EPOCHS * len(targets) / _BATCH, _MIN_STEPS, _MAX_STEPS))
    batches = generator.choice(rows, (steps, _BATCH))
    noise = noise_std * generator.standard_normal((_RANDOM_ROWS + _BATCH, columns), np.float32)
    is_kept = generator.random((_RANDOM_ROWS + _BATCH, _HIDDEN)) > _DROPOUT
    dropout_mask = is_kept * np.float32(1 / (1 - _DROPOUT))
    starts = generator.integers(_RANDOM_ROWS, size=steps)

    wanted = targets.astype(np.float32)
    decayed = len(weights) - _BIASES
    adam = AdamW(weights, steps=steps, learning_rate=_LEARNING_RATE, decay=_WEIGHT_DECAY, decayed=decayed)
    for batch, start in zip(batches, starts, strict=True):
        random_rows = slice(start, start + _BATCH)
        noisy = features.take(batch, axis=0)
        noisy += noise[random_rows]
        adam.step(pinball_gradient(weights, noisy, wanted.take(batch), dropout_mask[random_rows]))
    return weights


def pinball_gradient(weights: Floats, features: Floats, targets: Floats, dropout_mask: Floats) -> Floats:
    """The gradient of the smoothed pinball loss, summed over rows, with weights ``1 / sqrt(level (1 - level))``."""
    layers = _Layers.of(weights, features.shape[1])
    levels = LEVELS.astype(weights.dtype)

    hidden = features @ layers.to_hidden
    hidden += layers.hidden_bias
    # Converted first, because a product of two types takes numpy's slow path.
    gates = (hidden > 0).astype(hidden.dtype)
    gates *= dropout_mask
    hidden *= gates
    overshoot = hidden @ layers.to_output + (layers.output_bias - targets[:, None])

    is_over = (overshoot / _SMOOTHING_WIDTH + 0.5).clip(0, 1)
    by_output = (is_over - levels) / np.sqrt(levels * (1 - levels))
    by_hidden = by_output @ layers.to_output.T
    by_hidden *= gates
    gradients = _Layers(
        to_hidden=features.T @ by_hidden,
        to_output=hidden.T @ by_output,
        hidden_bias=np.einsum("rh->h", by_hidden),
        output_bias=np.einsum("rl->l", by_output),
    )
    return np.concatenate([part.ravel() for part in gradients])


def _initial_weights(columns: int, generator: np.random.Generator) -> Floats:
    """Random weights that predict about a logistic distribution, which weight decay also pulls towards."""
    to_hidden = generator.normal(scale=_HIDDEN_INIT_STD / np.sqrt(columns), size=columns * _HIDDEN)
    to_output = generator.normal(scale=_OUTPUT_INIT_STD / np.sqrt(_HIDDEN), size=_HIDDEN * len(LEVELS))
    logistic = _LOGISTIC_SCALE * special.logit(LEVELS)
    return np.concatenate([to_hidden, to_output, np.zeros(_HIDDEN), logistic], dtype=np.float32)
