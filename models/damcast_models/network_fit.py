"""Training recursive networks of one tanh layer. Heavy: import it inside `fit`."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from damcast_models.contract import Array
from damcast_models.network import Network
from damcast_models.network_export import export_network

MOST_EXAMPLES = 800
_ITERATIONS = 30
_HELD_OUT_ORIGINS = 16


def train_network(
    series: Array, inputs: int, hidden: int, horizon: int, seed: int, previous: Network | None = None
) -> Network:
    """Train on the series scaled to [-1, 1], from the previous weights if they are the better start."""
    centre = float(series.max() + series.min()) / 2
    half_range = max(float(np.ptp(series)) / 2, 1e-9)
    examples = sliding_window_view((series - centre) / half_range, inputs + 1)[-MOST_EXAMPLES:]
    lags, targets = np.ascontiguousarray(examples[:, :-1]), examples[:, -1].copy()
    starts = [_linear_start(lags, targets, hidden, seed)]
    if previous is not None and (previous.inputs, previous.hidden) == (inputs, (hidden,)):
        starts.append([layer.astype(np.float64) for layer in previous.weights.values()])

    regressor = MLPRegressor(
        hidden_layer_sizes=(hidden,),
        activation="tanh",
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
        _load(regressor, min(starts, key=loss))
        regressor.set_params(max_iter=_ITERATIONS).fit(lags, targets)
    return export_network(regressor, horizon, centre, half_range)


def choose_size(series: Array, sizes: Sequence[tuple[int, int]], horizon: int, seed: int) -> tuple[int, int]:
    """The (inputs, hidden) whose recursive forecasts of the series' last quarter are best."""
    split = len(series) - len(series) // 4
    origins = np.unique(np.linspace(split, len(series) - 1, _HELD_OUT_ORIGINS).astype(int))

    def error(size: tuple[int, int]) -> float:
        network = train_network(series[:split], *size, horizon, seed)
        futures = [(origin, series[origin : origin + horizon]) for origin in origins]
        return sum(
            float(np.abs(network.forecast(series[:at], len(true)) - true).sum()) for at, true in futures
        )

    return sizes[0] if len(sizes) == 1 else min(sizes, key=error)


def _linear_start(lags: Array, targets: Array, hidden: int, seed: int) -> list[Array]:
    """Weights that reproduce the linear autoregression, in the range where tanh is nearly straight.

    From a random start, a few dozen iterations leave errors that a long recursion blows up.
    """
    design = np.column_stack([lags, np.ones(len(lags))])
    ridge = 1e-5 * len(lags) * np.eye(design.shape[1])
    linear = np.linalg.solve(design.T @ design + ridge, design.T @ targets)
    gain = 0.05
    first = np.random.default_rng(seed).normal(0, 0.5 / np.sqrt(lags.shape[1]), (lags.shape[1], hidden))
    first[:, 0] = gain * linear[:-1]
    second = np.zeros((hidden, 1))
    second[0] = 1 / gain
    return [first, np.zeros(hidden), second, linear[-1:]]


def _load(regressor: Any, layers: list[Array]) -> None:
    regressor.coefs_ = [layer.copy() for layer in layers[::2]]
    regressor.intercepts_ = [layer.flatten() for layer in layers[1::2]]
