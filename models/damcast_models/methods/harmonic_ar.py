"""Harmonics, then a robust autoregression over a season of anomalies, shrunk towards a random walk."""

from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from damcast_models.anomaly import AnomalyForecaster, season_length
from damcast_models.contract import Array, Task

_PASSES = 5
# The prior standard deviation at lag k is this over k, as in Litterman's Minnesota prior.
_LAG_PRIOR = 0.2
# Huber's loss turns from squared to absolute at this many mean absolute errors.
_HUBER = 2.0


class HarmonicAr(AnomalyForecaster):
    name: ClassVar[str] = "harmonic-ar"
    # It has a coefficient for every lag, and so gains most from a long history.
    most_steps: ClassVar[int] = 4000

    def _learn(self, anomalies: Array, seen: NDArray[np.bool_], steps: Array, task: Task) -> None:
        order = min(season_length(task) + 1, int(seen.sum()) // 4)
        centre = np.median(anomalies[seen])
        lags = sliding_window_view(np.pad(anomalies - centre, (order - 1, 0), "edge"), order)[:, ::-1]
        # Where most readings follow a gap, held steps count too, or a gap's change would pass for a step's.
        pairs = seen[1:] & seen[:-1]
        origins = np.flatnonzero(pairs if 2 * pairs.sum() > seen.sum() else np.ones_like(pairs))[order // 2 :]
        design, changes = lags[origins], anomalies[origins + 1] - anomalies[origins]

        precision = np.diag(np.append(1.0, np.arange(2, order + 1) / _LAG_PRIOR) ** 2)
        weights, variance = np.ones(len(origins)), changes.var()
        for _ in range(_PASSES):
            weighted = design.T * weights
            rule = np.linalg.solve(weighted @ design + (variance + 1e-10) * precision, weighted @ changes)
            misses = np.abs(changes - design @ rule) + 1e-12
            variance = (weights * misses**2).mean()
            weights = np.minimum(1, _HUBER * misses.mean() / misses)
        rule[0] += 1

        # The recursion, unrolled into one row of weights on the lags for each horizon.
        rows = np.vstack([np.zeros((task.horizon, order)), np.eye(order)])
        for row in reversed(range(task.horizon)):
            rows[row] = rule @ rows[row + 1 : row + 1 + order]
        on_memory = rows[: task.horizon][::-1].copy()
        self.parameters = {"on_memory": on_memory, "constant": centre * (1 - on_memory.sum(axis=1))}

    def _recall(self, anomalies: Array, usual: Array) -> Array:
        order = self.parameters["on_memory"].shape[1]
        return np.pad(anomalies[::-1][:order], (0, max(order - len(anomalies), 0)), "edge")

    def _remember(self, memory: Array, anomaly: float, usual: float) -> Array:
        return np.concatenate([[anomaly], memory[:-1]])

    def _project(self, memory: Array, origin: int, usual: Array) -> Array:
        return self.parameters["constant"] + self.parameters["on_memory"] @ memory
