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
_HEAD = 4


class SeasonalWalk(AnomalyForecaster):
    """A random walk whose season follows the last cycle in size, and the last few in shape.

    The memory holds the newest anomaly and the usual season there; the two running means that regress
    the anomaly's changes on the season's; then a forgetting Fourier transform of what that leaves.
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
        # Complex numbers are kept as pairs of floats, which is what a state can hold.
        self.parameters = {
            "constants": np.array([drift, 1 / cycle, _SIZE_RIDGE * changes.var() + 1e-12]),
            "turn": ((1 - rate) * np.exp(1j * frequencies)).view(np.float64),
            "on_transform": (2 * rate * _SHAPE_TRUST * waves.conj()).view(np.float64),
            "drift": drift * ahead,
        }

    def _recall(self, anomalies: Array, usual: Array) -> Array:
        # Anything older than this has less than a hundredth of the weight.
        span = round(5 * SHAPE_CYCLES / self.parameters["constants"][1])
        first, *rest = np.column_stack([anomalies, usual])[-span:].tolist()
        memory = np.concatenate([first, np.zeros(2 + len(self.parameters["turn"]))])
        for anomaly, season in rest:
            memory = self._remember(memory, anomaly, season)
        return memory

    def _remember(self, memory: Array, anomaly: float, usual: float) -> Array:
        drift, rate, ridge = self.parameters["constants"].tolist()
        last, last_usual, product, energy = memory[:_HEAD].tolist()
        # An anomaly that a gap has held says nothing about the season.
        change, swing = (0.0, 0.0) if anomaly == last else (anomaly - last - drift, usual - last_usual)
        head = [
            anomaly,
            usual,
            product + rate * (change * swing - product),
            energy + rate * (swing**2 - energy),
        ]
        transform = memory[_HEAD:].view(np.complex128) * self.parameters["turn"].view(np.complex128)
        transform += change - _growth(product, energy + ridge) * swing
        return np.concatenate([head, transform.view(np.float64)])

    def _project(self, memory: Array, origin: int, usual: Array) -> Array:
        fitted = self.parameters
        last, last_usual, product, energy = memory[:_HEAD].tolist()
        size = _growth(product, energy + fitted["constants"][2]) * (usual - last_usual)
        path: Array = last + fitted["drift"] + size + fitted["on_transform"] @ memory[_HEAD:]
        return path


def _growth(product: float, energy: float) -> float:
    """The season's size beyond the usual: it may vanish or double."""
    return min(max(product / energy, -1.0), 1.0)
