"""Harmonics on a warped scale, then the best linear forecast under a model of unobserved components."""

from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from damcast_models.anomaly import MeansForecaster, season_length
from damcast_models.components import change_covariance
from damcast_models.contract import Array, Task

_MEANS = 7
_SEASONS = 2
# An exponential mean has forgotten a change after this many of its spans.
_SPANS = 12


class Structural(MeansForecaster):
    """A steady Kalman filter weighs the past by a few decaying exponentials, so means can stand in for it."""

    name: ClassVar[str] = "structural"
    warps: ClassVar[bool] = True

    def _learn(self, anomalies: Array, seen: NDArray[np.bool_], steps: Array, task: Task) -> None:
        spans = np.geomspace(1.1, _SEASONS * season_length(task), _MEANS)
        decay, lags = 1 - 1 / spans, round(_SPANS * spans[-1])
        # Gaps stay held, as in a forecast. Interpolated, they would teach it to prolong the jump after one.
        covariance = change_covariance(np.diff(anomalies), lags + task.horizon)

        # The anomaly less a mean is `decay` times the sum of decay**k times the change k steps ago.
        # These are the covariances of such sums with the change 0, 1, ... steps on, then with each other.
        ahead = decay[:, None] ** np.arange(lags) @ sliding_window_view(covariance, lags).T
        among = (ahead[:, :1] + ahead[:, 0] - covariance[0]) / (1 - decay[:, None] * decay)
        on_sums = np.linalg.solve(among + 1e-8 * np.diag(among.diagonal()), ahead[:, 1:].cumsum(axis=1))
        on_means = -on_sums.T / decay
        self.parameters = {
            "rates": np.append(1.0, 1 / spans),
            "on_memory": np.ascontiguousarray(np.column_stack([1 - on_means.sum(axis=1), on_means])),
        }

    def _project(self, memory: Array, origin: int, usual: Array) -> Array:
        return self.parameters["on_memory"] @ memory
