"""A least-absolute-error regression for each horizon, on the newest value and its trailing means."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from damcast_models.contract import Array

_PASSES = 8
# Prior standard deviations around "repeat the last value": loose for the pull towards the mean, and
# tight for the trailing means, which are nearly collinear.
_LEVEL_PRIOR = 0.6
_MEANS_PRIOR = 0.2


@dataclass(frozen=True)
class DirectRegression:
    memory: int
    coefficients: Array  # horizon x feature
    error: Array  # mean absolute training error at each horizon

    def forecast(self, recent: Array) -> Array:
        """The steps after `recent`, which has at least `memory` values."""
        on_features, constant = self._parts
        values: Array = on_features.dot(recent[-self.memory :].dot(_feature_map(self.memory))) + constant
        return values

    @cached_property
    def _parts(self) -> tuple[Array, Array]:
        """The coefficients are for the change since the newest value, which is also the first feature."""
        on_features = self.coefficients[:, 1:].copy()
        on_features[:, 0] += 1
        return on_features, self.coefficients[:, 0].copy()

    @classmethod
    def fit(cls, filled: Array, seen: NDArray[np.bool_], memory: int, horizon: int) -> Self:
        """Fit a gap-free series of unit scale. Only steps marked `seen` are origins or targets."""
        origins = np.arange(memory - 1, len(filled) - 1)
        origins = origins[seen[origins]]
        lagged = sliding_window_view(filled, memory)[origins - memory + 1]
        design = np.column_stack([np.ones(len(origins)), lagged @ _feature_map(memory)])
        priors = np.where(np.arange(design.shape[1]) < 2, _LEVEL_PRIOR, _MEANS_PRIOR)
        return cls(memory, *least_absolute(design, changes_ahead(filled, seen, origins, horizon), priors))


def changes_ahead(filled: Array, seen: NDArray[np.bool_], origins: NDArray[np.intp], horizon: int) -> Array:
    """Horizons by origins, with NaN where the later step has no reading."""
    targets = np.append(np.where(seen, filled, np.nan), np.full(horizon, np.nan))
    changes: Array = sliding_window_view(targets, horizon)[origins + 1].T - filled[origins]
    return changes


def least_absolute(design: Array, changes: Array, priors: Array) -> tuple[Array, Array]:
    """Each horizon's coefficients, whose prior standard deviations are `priors`, and its mean error."""
    horizon, size = len(changes), design.shape[1]
    known = ~np.isnan(changes)
    changes = np.nan_to_num(changes)
    count = np.maximum(known.sum(axis=1), 1)
    products = (design[:, :, None] * design[:, None, :]).reshape(len(design), size * size)

    # Iteratively reweighted least squares. Errors h steps ahead overlap h-fold, so the prior weighs more.
    overlap = np.arange(1, horizon + 1)
    precision = np.diag(priors**-2)
    weights = known.astype(np.float64)
    error = np.abs(changes).sum(axis=1) / count
    for _ in range(_PASSES):
        ridge = overlap * error**2 + 1e-10
        normal = (weights @ products).reshape(horizon, size, size) + ridge[:, None, None] * precision
        coefficients = np.linalg.solve(normal, ((weights * changes) @ design)[:, :, None])[:, :, 0]
        misses = np.abs(changes - coefficients @ design.T) * known
        error = misses.sum(axis=1) / count
        typical = error[:, None] + 1e-12
        weights = known * typical / np.maximum(misses, 0.1 * typical)
    return np.ascontiguousarray(coefficients), error


@cache
def _feature_map(memory: int) -> Array:
    """Columns that give the newest value, and how far each trailing mean lies from it."""
    spans = sorted({max(2, round(span)) for span in np.geomspace(2, memory, 5)})
    columns = np.zeros((memory, len(spans) + 1))
    for column, span in enumerate(spans, start=1):
        columns[-span:, column] = 1 / span
        columns[-1, column] -= 1
    columns[-1, 0] = 1
    return columns
