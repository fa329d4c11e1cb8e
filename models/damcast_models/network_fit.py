"""Training recursive networks. Heavy: import it inside `fit`."""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from damcast_models.contract import Array
from damcast_models.network import NEARLY_LINEAR, Network, Training
from damcast_models.network_export import export_network

MOST_EXAMPLES = 800
_HELD_OUT_ORIGINS = 16


class _Trained(NamedTuple):
    regressor: Any
    centre: float
    half_range: float
    error: float  # the mean absolute error in training, on the scale of [-1, 1]

    def exported(self, horizon: int) -> Network:
        return export_network(self.regressor, horizon, self.centre, self.half_range)


def train_network(
    series: Array,
    inputs: int,
    hidden: int | tuple[int, ...],
    horizon: int,
    seed: int,
    previous: Network | None = None,
    training: Training = NEARLY_LINEAR,
) -> Network:
    """`hidden` is the size of the one hidden layer, or of each."""
    layers = hidden if isinstance(hidden, tuple) else (hidden,)
    return _train(series, inputs, layers, seed, previous, training).exported(horizon)


def closest_network(series: Array, sizes: Sequence[tuple[int, int]], horizon: int, seed: int) -> Network:
    """Of tanh networks with these (inputs, hidden), the one with the lowest training MAE."""
    trained = (_train(series, inputs, (hidden,), seed, None, NEARLY_LINEAR) for inputs, hidden in sizes)
    return min(trained, key=lambda candidate: candidate.error).exported(horizon)


def choose_size(
    series: Array,
    sizes: Sequence[tuple[int, int]],
    horizon: int,
    seed: int,
    training: Training = NEARLY_LINEAR,
) -> tuple[int, int]:
    """The (inputs, hidden) whose recursive forecasts of the series' last quarter are best."""
    split = len(series) - len(series) // 4
    origins = np.unique(np.linspace(split, len(series) - 1, _HELD_OUT_ORIGINS).astype(int))

    def error(size: tuple[int, int]) -> float:
        network = train_network(series[:split], *size, horizon, seed, None, training)
        futures = [(origin, series[origin : origin + horizon]) for origin in origins]
        return sum(
            float(np.abs(network.forecast(series[:at], len(true)) - true).sum()) for at, true in futures
        )

    return sizes[0] if len(sizes) == 1 else min(sizes, key=error)


def _train(
    series: Array,
    inputs: int,
    hidden: tuple[int, ...],
    seed: int,
    previous: Network | None,
    training: Training,
) -> _Trained:
    """Train on the series scaled to [-1, 1], from the previous weights if they are the better start."""
    centre = float(series.max() + series.min()) / 2
    half_range = max(float(np.ptp(series)) / 2, 1e-9)
    examples = sliding_window_view((series - centre) / half_range, inputs + 1)[-MOST_EXAMPLES:]
    lags, targets = np.ascontiguousarray(examples[:, :-1]), examples[:, -1].copy()
    start = _linear_start(lags, targets, hidden, seed, training.gain)
    if training.activation == "logistic":
        start = _as_logistic(start)

    regressor = MLPRegressor(
        hidden_layer_sizes=hidden,
        activation=training.activation,
        solver="lbfgs",
        alpha=1e-6,
        max_iter=1,
        warm_start=True,
        random_state=seed % 2**32,
    )

    def loss(layers: list[Array]) -> float:
        _load(regressor, layers)
        return float(np.mean((regressor.predict(lags) - targets) ** 2))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        # scikit-learn takes starting weights only after a first fit has laid out its layers.
        regressor.fit(lags[:2], targets[:2])
        if previous is not None and (previous.inputs, previous.hidden) == (inputs, hidden):
            start = min(start, [layer.astype(np.float64) for layer in previous.weights.values()], key=loss)
        _load(regressor, start)
        regressor.set_params(max_iter=training.iterations).fit(lags, targets)
    return _Trained(regressor, centre, half_range, float(np.abs(regressor.predict(lags) - targets).mean()))


def _linear_start(
    lags: Array, targets: Array, hidden: tuple[int, ...], seed: int, gain: float
) -> list[Array]:
    """Weights that reproduce the linear autoregression, in the range where tanh is nearly straight.

    From a random start, a few dozen iterations leave errors that a long recursion blows up.
    """
    design = np.column_stack([lags, np.ones(len(lags))])
    ridge = 1e-5 * len(lags) * np.eye(design.shape[1])
    linear = np.linalg.solve(design.T @ design + ridge, design.T @ targets)
    rng = np.random.default_rng(seed)
    layers: list[Array] = []
    # The first unit of each layer carries the autoregression. The others start with no say in the output.
    for fan_in, units in pairwise((lags.shape[1], *hidden)):
        weights = rng.normal(0, 0.5 / np.sqrt(fan_in), (fan_in, units))
        weights[:, 0] = np.eye(fan_in)[0] if layers else gain * linear[:-1]
        layers += [weights, np.zeros(units)]
    output = np.zeros((hidden[-1], 1))
    output[0] = 1 / gain
    return [*layers, output, linear[-1:]]


def _as_logistic(layers: list[Array]) -> list[Array]:
    """The logistic network that equals a tanh one, by tanh(z) = 2 logistic(2z) - 1."""
    converted: list[Array] = []
    for index in range(0, len(layers), 2):
        weights, intercepts = layers[index : index + 2]
        if index > 0:
            weights, intercepts = 2 * weights, intercepts - weights.sum(axis=0)
        steepness = 1 if index == len(layers) - 2 else 2
        converted += [steepness * weights, steepness * intercepts]
    return converted


def _load(regressor: Any, layers: list[Array]) -> None:
    regressor.coefs_ = [layer.copy() for layer in layers[::2]]
    regressor.intercepts_ = [layer.flatten() for layer in layers[1::2]]
