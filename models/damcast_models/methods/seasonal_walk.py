"""From the last reading, move as the series did at this time of the last few cycles."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from damcast_models.anomaly import AnomalyForecaster
from damcast_models.contract import Array, Task
from damcast_models.harmonics import cycles_of

SHAPE_CYCLES = 3
SHAPE_HARMONICS = 3
# A new shape rests on so few cycles that only this share of it is believed.
_SHAPE_TRUST = 0.5
# Holds the season's size still where it moves the readings less than noise does.
_SIZE_RIDGE = 0.1
# A drift counts once it is this many standard errors from zero.
_DRIFT_EVIDENCE = 3
# A lasting move is carried on once its changes agree in sign this well, and in full at the second figure.
# They must also agree better than they almost ever did in the older history, which has no part of the move.
_STEADY, _CERTAIN = 0.6, 0.85
_LEAST_RUN = 12
_WEATHER_DAYS = 4
_HEAD = 6


class SeasonalWalk(AnomalyForecaster):
    """A random walk whose season follows the last cycle in size, and the last few in shape.

    The memory holds the newest anomaly and the usual season there; the two running means that regress
    the anomaly's changes on the season's; the recent mean change, and how steady it has been; then a
    forgetting Fourier transform of what that leaves.
    """

    name: ClassVar[str] = "seasonal-walk"

    def _learn(self, anomalies: Array, seen: NDArray[np.bool_], steps: Array, task: Task) -> None:
        cycle = min(cycles_of(task), default=1.0)
        frequencies = 2 * np.pi * np.arange(1.0, min(SHAPE_HARMONICS, (cycle - 1) // 2) + 1) / cycle
        changes = np.diff(anomalies[seen]) / np.diff(steps[seen])
        chance = _DRIFT_EVIDENCE**2 * changes.var() / len(changes)
        drift = changes.mean() * max(1 - chance / max(changes.mean() ** 2, 1e-200), 0)
        ahead = np.arange(1.0, task.horizon + 1)
        waves = np.exp(1j * ahead[:, None] * frequencies).cumsum(axis=0)
        rate = 1 / (SHAPE_CYCLES * cycle)
        # For a logger, whose shortest cycle is the day, a move must outlast the weather.
        run = max(_LEAST_RUN, task.horizon, round(_WEATHER_DAYS * cycle) if len(task.cycles) > 1 else 0)
        typical = float(np.median(np.abs(changes - drift))) + 1e-12
        steadiness = np.convolve(
            np.clip((changes - drift) / typical, -1, 1), np.ones(min(run, len(changes))) / run
        )
        steady = max(_STEADY, float(np.quantile(np.abs(steadiness[: 3 * len(steadiness) // 4]), 0.995)))
        # Complex numbers are kept as pairs of floats, which is what a state can hold.
        self.parameters = {
            "constants": np.array([drift, 1 / cycle, _SIZE_RIDGE * changes.var() + 1e-12]),
            "momentum": np.array([2 / (run + 1), typical, steady]),
            "ahead": ahead,
            "turn": ((1 - rate) * np.exp(1j * frequencies)).view(np.float64),
            "on_transform": (2 * rate * _SHAPE_TRUST * waves.conj()).view(np.float64),
            "drift": drift * ahead,
        }

    def _recall(self, anomalies: Array, usual: Array) -> Array:
        # Anything older than this has less than a hundredth of the weight.
        span = round(
            5 * max(SHAPE_CYCLES / self.parameters["constants"][1], 1 / self.parameters["momentum"][0])
        )
        first, *rest = np.column_stack([anomalies, usual])[-span:].tolist()
        memory = np.concatenate([first, np.zeros(_HEAD - 2 + len(self.parameters["turn"]))])
        for anomaly, season in rest:
            memory = self._remember(memory, anomaly, season)
        return memory

    def _remember(self, memory: Array, anomaly: float, usual: float) -> Array:
        drift, rate, ridge = self.parameters["constants"].tolist()
        last, last_usual, product, energy, slope, steadiness = memory[:_HEAD].tolist()
        pace, typical, _ = self.parameters["momentum"].tolist()
        # An anomaly that a gap has held says nothing about the season.
        change, swing = (0.0, 0.0) if anomaly == last else (anomaly - last - drift, usual - last_usual)
        head = [
            anomaly,
            usual,
            product + rate * (change * swing - product),
            energy + rate * (swing**2 - energy),
            slope + pace * (change - slope),
            steadiness + pace * (min(max(change / typical, -1.0), 1.0) - steadiness),
        ]
        transform = memory[_HEAD:].view(np.complex128) * self.parameters["turn"].view(np.complex128)
        transform += change - _growth(product, energy + ridge) * swing
        return np.concatenate([head, transform.view(np.float64)])

    def _project(self, memory: Array, origin: int, usual: Array) -> Array:
        fitted = self.parameters
        last, last_usual, product, energy, slope, steadiness = memory[:_HEAD].tolist()
        size = _growth(product, energy + fitted["constants"][2]) * (usual - last_usual)
        path: Array = last + fitted["drift"] + size + fitted["on_transform"] @ memory[_HEAD:]
        trust = min((abs(steadiness) - fitted["momentum"][2]) / (_CERTAIN - _STEADY), 1.0)
        if trust > 0:
            # The terms above have taken part of the move for a season, so they give way to it.
            path += trust * (last + fitted["drift"] + slope * fitted["ahead"] - path)
        return path


def _growth(product: float, energy: float) -> float:
    """The season's size beyond the usual: it may vanish or double."""
    return min(max(product / energy, -1.0), 1.0)
