"""A neural network with one hidden layer that predicts quantiles, trained on the pinball loss by AdamW.

It is small enough for numpy to train in a fraction of a second, so no deep-learning framework is needed.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fits.arrays import Array

Floats = NDArray[np.float32]

# Closer together at the low end, where the bids are.
LEVELS = np.array([0.005, 0.02, 0.05, 0.1, 0.16, 0.23, 0.31, 0.4, 0.5, 0.6, 0.7, 0.8, 0.88, 0.94, 0.98, 0.995])
MEDIAN = LEVELS.tolist().index(0.5)
_HIDDEN, _BATCH, _MOST_STEPS, _MOST_EPOCHS = 128, 256, 700, 30
_LEARNING_RATE, _WEIGHT_DECAY, _DROPOUT = 4e-3, 1.0, 0.25
# The pinball loss is rounded off over errors of this width, which calms the gradient.
_ROUNDING = 0.3
# Noise and dropout are drawn once, and each step takes a random stretch of them.
_RANDOM_ROWS = 4096


def quantiles(weights: Floats, features: Floats) -> Floats:
    """Shape (rows, levels), from features of shape (rows, columns)."""
    first, second, hidden_bias, bias = _layers(weights, features.shape[1])
    return np.maximum(features @ first + hidden_bias, 0) @ second + bias


def train(features: Floats, targets: Array, shares: Array, noise: float, generator: np.random.Generator) -> Floats:
    """The weights, as one vector. Rows are drawn in proportion to ``shares``, and blurred by ``noise``."""
    columns = features.shape[1]
    weights = _starting_weights(columns, generator)
    steps = int(np.clip(_MOST_EPOCHS * len(targets) / _BATCH, 50, _MOST_STEPS))
    batches = generator.choice(len(targets), (steps, _BATCH), p=shares / shares.sum())
    blur = noise * generator.standard_normal((_RANDOM_ROWS + _BATCH, columns), np.float32)
    kept = ((generator.random((_RANDOM_ROWS + _BATCH, _HIDDEN)) > _DROPOUT) / (1 - _DROPOUT)).astype(np.float32)
    wanted, mean, square = targets.astype(np.float32), np.zeros_like(weights), np.zeros_like(weights)
    for step, (rows, start) in enumerate(zip(batches, generator.integers(_RANDOM_ROWS, size=steps), strict=True)):
        stretch = slice(start, start + _BATCH)
        slope = gradient(weights, features[rows] + blur[stretch], wanted[rows], kept[stretch])
        mean += 0.1 * (slope - mean)
        square += max(0.01, 1 / (step + 1)) * (slope * slope - square)
        rate = _LEARNING_RATE * min((step + 1) / 20, 1) * (1 - step / steps)
        weights[: -_HIDDEN - len(LEVELS)] *= 1 - rate * _WEIGHT_DECAY
        weights -= rate * mean / (np.sqrt(square) + 1e-4)
    return weights


def gradient(weights: Floats, features: Floats, targets: Floats, kept: Floats) -> Floats:
    """Of the rounded pinball loss, summed over rows, with each level weighted by ``1 / sqrt(level (1 - level))``."""
    first, second, hidden_bias, bias = _layers(weights, features.shape[1])
    levels = LEVELS.astype(weights.dtype)
    hidden = features @ first
    hidden += hidden_bias
    gates = kept * (hidden > 0)
    hidden *= gates
    overshoot = hidden @ second + (bias - targets[:, None])
    by_output = (np.clip(overshoot / _ROUNDING + 0.5, 0, 1) - levels) / np.sqrt(levels * (1 - levels))
    by_hidden = by_output @ second.T
    by_hidden *= gates
    parts = (features.T @ by_hidden, hidden.T @ by_output, by_hidden.sum(axis=0), by_output.sum(axis=0))
    return np.concatenate([part.ravel() for part in parts])


def _starting_weights(columns: int, generator: np.random.Generator) -> Floats:
    """Near a logistic distribution whatever the features, which is what weight decay also pulls towards."""
    first = generator.normal(scale=0.7 / np.sqrt(columns), size=columns * _HIDDEN)
    second = generator.normal(scale=0.1 / np.sqrt(_HIDDEN), size=_HIDDEN * len(LEVELS))
    return np.concatenate([first, second, np.zeros(_HIDDEN), 0.7 * special.logit(LEVELS)], dtype=np.float32)


def _layers(weights: Floats, columns: int) -> tuple[Floats, Floats, Floats, Floats]:
    split, biases = columns * _HIDDEN, len(weights) - _HIDDEN - len(LEVELS)
    first, second = weights[:split].reshape(columns, _HIDDEN), weights[split:biases].reshape(_HIDDEN, len(LEVELS))
    return first, second, weights[biases : -len(LEVELS)], weights[-len(LEVELS) :]
