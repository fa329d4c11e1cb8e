"""EMD into five modes and a residue, a recursive network for each, and a regression that combines them.

The regression is fitted on a validation block, forecast by networks that have not seen it. The networks
are then trained on all the history. Every forecast decomposes its own past anew.

The study regresses on one origin's forecasts, which leaves seven coefficients to about twelve points.
Here the block has up to 12 origins, and the coefficients are shrunk toward the plain sum. A refit from
`previous` keeps them.

Caps: the newest 480 steps; inputs up to a quarter of those; a block of four horizons or two seasons, at
most a quarter of the steps; 12 L-BFGS iterations a network. A period above 53, or one with fewer than
three seasons of readings, is taken out as harmonics.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from damcast_models import emd
from damcast_models.contract import Array, History, Task
from damcast_models.network import Network, Training
from damcast_models.windowed import Window, Windowed, framed, sizing_season

MODE_INPUTS = (15, 36, 24, 2, 2)
RESIDUE_INPUTS = 9
HIDDEN = (50, 30)
MOST_STEPS = 480
VALIDATION_ORIGINS = 12
FAST_MODES = 3
FAST = Training("logistic", 12, 0.3)
# A smooth part is all but linear in its lags, and the recursion would compound any bend in its start.
SMOOTH = FAST._replace(gain=0.05)
# How far a mode's weight is expected to lie from one.
_WEIGHT_SPREAD = 0.25


@dataclass
class EmdNeural(Windowed):
    """The residue's network is the last. A short or smooth series has fewer than five before it."""

    name: ClassVar[str] = "emd-neural"

    weights: Array  # five modes, the residue, and the intercept

    @classmethod
    def fit(cls, history: History, task: Task, previous: Self | None = None) -> Self:
        values, frame = framed(history, task)
        series = frame.training(values)[-MOST_STEPS:]
        if previous:
            networks, weights = previous.networks, previous.weights
        else:
            split = len(series) - min(max(4 * task.horizon, 2 * sizing_season(frame)), len(series) // 4)
            networks = _train(series[:split], task, [])
            weights = _validate(series, split, networks, task.horizon)
        window = Window.over(frame, values, len(values), len(series))
        return cls(task.horizon, window, _train(series, task, networks), weights)

    def _path(self, recent: Array) -> Array:
        return _regressors(recent, self.networks, self.horizon) @ self.weights


def combining_weights(regressors: Array, readings: Array, horizon: int) -> Array:
    """Least squares with a normal prior at the plain sum. The last regressor is the constant."""
    plain = np.append(np.ones(regressors.shape[1] - 1), 0.0)
    errors = readings - regressors @ plain
    # The errors of one origin move together, so `horizon` rows count as one.
    prior = np.diag(np.where(plain, np.sqrt(np.mean(errors**2)), 1.0)) * math.sqrt(horizon) / _WEIGHT_SPREAD
    shift = np.linalg.lstsq(np.vstack([regressors, prior]), np.pad(errors, (0, len(plain))), rcond=None)[0]
    weights: Array = plain + shift
    return weights


def _train(series: Array, task: Task, previous: Sequence[Network]) -> list[Network]:
    from damcast_models.network_fit import train_network

    def trained(part: Array, inputs: int, old: Sequence[Network], training: Training) -> Network:
        inputs, start = min(inputs, len(series) // 4), old[0] if old else None
        return train_network(part, inputs, HIDDEN, task.horizon, task.seed, start, training)

    *modes, residue = emd.decompose(series, len(MODE_INPUTS))
    networks = [
        trained(mode, MODE_INPUTS[rank], previous[rank:-1], FAST if rank < FAST_MODES else SMOOTH)
        for rank, mode in enumerate(modes)
    ]
    return [*networks, trained(residue, RESIDUE_INPUTS, previous[-1:], SMOOTH)]


def _validate(series: Array, split: int, networks: list[Network], horizon: int) -> Array:
    origins = np.unique(np.linspace(split, len(series) - 1, VALIDATION_ORIGINS).astype(int))
    regressors = [_regressors(series[:at], networks, horizon)[: len(series) - at] for at in origins]
    readings = [series[at : at + horizon] for at in origins]
    return combining_weights(np.vstack(regressors), np.concatenate(readings), horizon)


def _regressors(recent: Array, networks: list[Network], horizon: int) -> Array:
    """A column for each of `weights`: the forecast of a mode (zero if it is absent), or the constant."""
    *modes, residue = emd.decompose(recent, len(networks) - 1)
    columns = np.zeros((horizon, len(MODE_INPUTS) + 2))
    for rank, mode in enumerate(modes):
        columns[:, rank] = networks[rank].forecast(mode, horizon)
    columns[:, -2], columns[:, -1] = networks[-1].forecast(residue, horizon), 1.0
    return columns
