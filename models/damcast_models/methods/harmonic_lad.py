"""Harmonics, then a least-absolute-error regression for each horizon on the anomaly's exponential means."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from damcast_models.anomaly import MeansForecaster, season_length
from damcast_models.contract import Array, Task
from damcast_models.direct import changes_ahead, least_absolute
from damcast_models.harmonics import cycles_of

MOST_ORIGINS = 700
_MEANS = 5
# Prior standard deviations around "the anomaly stays": the constant, the newest anomaly, each mean's
# distance from it, and the origin's place in the season, which moves the mean season to the median one.
_PRIORS = np.array([0.6, 0.6, *[0.15] * _MEANS, *[0.1] * 4])


class HarmonicLad(MeansForecaster):
    name: ClassVar[str] = "harmonic-lad"

    def _learn(self, anomalies: Array, seen: NDArray[np.bool_], steps: Array, task: Task) -> None:
        season = season_length(task)
        turn = 2 * np.pi / cycles_of(task)[0] if cycles_of(task) else 0.0
        self.parameters = {
            "rates": np.append(1.0, 1 / np.geomspace(1.5, 2 * season, _MEANS)),
            "frequencies": turn * np.array([1.0, 1.0, 2.0, 2.0]),
            "phases": np.pi / 2 * np.array([0.0, 1.0, 0.0, 1.0]),
        }
        # The means need some steps to leave their starting value.
        origins = np.flatnonzero(seen[:-1])
        origins = origins[min(season // 2, 12, len(origins) // 4) :]
        # Neighbouring origins say much the same, so a long history is thinned, and the prior with it.
        stride = len(origins) // MOST_ORIGINS + 1
        origins = origins[::-stride]
        means = self._means(anomalies)[origins]
        design = np.column_stack(
            [
                np.ones(len(origins)),
                means[:, 0],
                means[:, 1:] - means[:, :1],
                self._place(steps[origins, None]),
            ]
        )
        changes = changes_ahead(anomalies, seen, origins, task.horizon)
        fitted, _ = least_absolute(design, changes, _PRIORS * np.sqrt(stride))
        on_means = fitted[:, 2 : 2 + _MEANS]
        self.parameters |= {
            "constant": fitted[:, 0].copy(),
            "on_memory": np.column_stack([1 + fitted[:, 1] - on_means.sum(axis=1), on_means]),
            "on_place": fitted[:, 2 + _MEANS :].copy(),
        }

    def _place(self, steps: Array | int) -> Array:
        return np.cos(steps * self.parameters["frequencies"] - self.parameters["phases"])

    def _means(self, anomalies: Array) -> Array:
        """The memory after each step."""
        means = np.empty((len(anomalies), _MEANS + 1))
        memory = np.full(_MEANS + 1, anomalies[0])
        for step, anomaly in enumerate(anomalies.tolist()):
            means[step] = memory = self._remember(memory, anomaly, 0.0)
        return means

    def _project(self, memory: Array, origin: int, usual: Array) -> Array:
        fitted = self.parameters
        return fitted["constant"] + fitted["on_memory"] @ memory + fitted["on_place"] @ self._place(origin)
