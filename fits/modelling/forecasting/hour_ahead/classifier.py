"""A network with one hidden layer that corrects the log-odds of an event, trained on the log loss.

Its weights are one vector. With all of them 0 it leaves the odds as they are, which is where training starts.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from fits.arrays import Array
from fits.modelling.forecasting.learning.adamw import AdamW, Floats

# Twice as many gained next to nothing on 2023.
_HIDDEN = 32
_BATCH, _LEARNING_RATE, _HIDDEN_INIT_STD = 256, 6e-3, 0.7
# Noise is drawn once, and each step takes a random slice of it.
_RANDOM_ROWS = 4096
# Keeps a feature that hardly varies from being blown up. All are of the order of 1.
_LEAST_STD = 0.05


class Examples(NamedTuple):
    """What a network learns from. Each row has a ``context``, ``prior`` log-odds and a weight, and one or more cases.

    Each case has its own ``details`` (rows, cases, columns), and says whether the event ``happened``.
    """

    context: Floats
    details: Floats
    happened: np.ndarray
    prior: Array
    weights: Array


class Training(NamedTuple):
    """``noise`` is added to each standardised feature. Both it and ``decay`` keep a network from learning by heart."""

    steps: int
    noise: Array
    decay: float


class _Layers(NamedTuple):
    """Views of the vector of weights, in its order."""

    to_hidden: np.ndarray
    to_output: np.ndarray
    direct: np.ndarray
    hidden_bias: np.ndarray
    output_bias: np.ndarray

    @classmethod
    def of(cls, weights: np.ndarray) -> Self:
        columns = (len(weights) - 2 * _HIDDEN - 1) // (_HIDDEN + 1)
        to_hidden, *others = np.split(weights, np.cumsum([columns * _HIDDEN, _HIDDEN, columns, _HIDDEN]))
        return cls(to_hidden.reshape(columns, _HIDDEN), *others)


def untrained(columns: int) -> Array:
    """The weights that correct nothing."""
    return np.zeros((columns + 2) * _HIDDEN + columns + 1)


def correction(weights: Array, context: Array, details: Array | None = None) -> Array:
    """What a network adds to the log-odds, for features (rows, columns).

    With ``details`` (rows, cases, more columns), a row has several cases that share its context.
    """
    layers, shared = _Layers.of(weights), context.shape[1]
    hidden = context @ layers.to_hidden[:shared] + layers.hidden_bias
    direct = context @ layers.direct[:shared] + layers.output_bias
    if details is not None:
        by_case = (details.reshape(-1, details.shape[2]) @ layers.to_hidden[shared:]).reshape(len(hidden), -1, _HIDDEN)
        by_case += hidden[:, None]
        hidden, direct = by_case, direct[:, None] + details @ layers.direct[shared:]
    return np.maximum(hidden, 0, out=hidden) @ layers.to_output + direct


def train(examples: Examples, training: Training, generator: np.random.Generator) -> Array:
    """A network's weights, for features as they are given. Rows are drawn by their weight."""
    context, details, happened = examples.context, examples.details, examples.happened.astype(np.float32)
    mean = np.append(context.mean(axis=0), details.mean(axis=(0, 1))).astype(np.float32)
    std = (np.append(context.std(axis=0), details.std(axis=(0, 1))) + _LEAST_STD).astype(np.float32)
    prior, columns = examples.prior.astype(np.float32), len(mean)
    weights = untrained(columns).astype(np.float32)
    layers = _Layers.of(weights)
    layers.to_hidden[:] = generator.normal(scale=_HIDDEN_INIT_STD / np.sqrt(columns), size=(columns, _HIDDEN))

    shape = training.steps, _BATCH
    batches = generator.choice(len(prior), shape, p=examples.weights / examples.weights.sum())
    cases, starts = generator.integers(happened.shape[1], size=shape), generator.integers(_RANDOM_ROWS, size=shape[0])
    noise = training.noise * generator.standard_normal((_RANDOM_ROWS + _BATCH, columns))
    shifts = (noise - mean / std).astype(np.float32)
    decayed = (columns + 1) * _HIDDEN
    adam = AdamW(weights, steps=training.steps, learning_rate=_LEARNING_RATE, decay=training.decay, decayed=decayed)
    for rows, own, start in zip(batches, cases, starts, strict=True):
        noisy = np.concatenate([context.take(rows, axis=0), details[rows, own]], axis=1)
        noisy /= std
        noisy += shifts[start : start + _BATCH]
        adam.step(_gradient(layers, noisy, prior.take(rows), happened[rows, own]))
    return _for_plain_features(weights.astype(float), mean, std)


def _gradient(layers: _Layers, features: Floats, prior: Floats, happened: Floats) -> Floats:
    """That of the log loss, summed over the rows."""
    hidden = np.maximum(features @ layers.to_hidden + layers.hidden_bias, 0)
    log_odds = prior + hidden @ layers.to_output + features @ layers.direct + layers.output_bias
    errors = special.expit(log_odds) - happened
    by_hidden = np.sign(hidden) * np.outer(errors, layers.to_output)
    parts = features.T @ by_hidden, errors @ hidden, errors @ features, by_hidden.sum(axis=0), errors.sum(keepdims=True)
    return np.concatenate([part.ravel() for part in parts])


def _for_plain_features(weights: Array, mean: Floats, std: Floats) -> Array:
    """The weights with the standardisation folded in."""
    layers = _Layers.of(weights)
    layers.to_hidden[:] /= std[:, None]
    layers.direct[:] /= std
    layers.hidden_bias[:] -= mean @ layers.to_hidden
    layers.output_bias[:] -= mean @ layers.direct
    return weights
