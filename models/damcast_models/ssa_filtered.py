"""SSA as a filter in front of a recursive model: three groups by w-correlation, less the last, the noise.

A reading revises the newest L - 1 filtered values. So the model's memory stands before those, and each
forecast filters them anew and steps through them. The eigenvectors change only at a refit.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from damcast_models import ssa
from damcast_models.contract import Array, Task
from damcast_models.frame import Frame, stretch
from damcast_models.recursive import NOTHING, Model, Recursive

LONGEST_WINDOW = 120
GROUPS = 3  # trend, oscillation and noise
# A positive level makes the first eigentriple the trend, whatever the datum.
_LIFT = 10.0


@dataclass
class SsaFiltered(Recursive[Model]):
    """The memory is the count of unsettled steps, the newest 2L - 1 values, and the model's own memory."""

    basis: Array = field(default_factory=NOTHING.copy)  # L x the eigenvectors kept

    @classmethod
    def _trained(cls, series: Array, frame: Frame, task: Task, previous: Model | None) -> Self:
        basis = signal_basis(series)
        filtered = ssa.elementary_series(series, basis).sum(axis=0)
        return cls(task.horizon, frame, cls._estimate(filtered, frame, task, previous), basis=basis)

    def spread(self) -> None:
        """The model's errors are those of the filtered series, far smaller than the readings'."""

    @cached_property
    def _end_filter(self) -> Array:
        """From the newest 2L - 1 values to the newest L filtered ones, by diagonal averaging."""
        window = len(self.basis)
        projector, sums = self.basis @ self.basis.T, np.zeros((window, 2 * window - 1))
        for first in range(window):
            sums[: first + 1, first : first + window] += projector[window - 1 - first :]
        return sums / np.arange(window, 0, -1)[:, None]

    def _parts(self, memory: Array) -> tuple[int, Array, Array]:
        end = 2 * len(self.basis)
        return int(memory[0]), memory[1:end], memory[end:]

    def _path(self, memory: Array) -> Array:
        unsettled, recent, inner = self._parts(memory)
        return self.model.forecast(
            inner, self._end_filter[len(self.basis) - unsettled :] @ recent, self.horizon
        )

    def _take(self, memory: Array, observed: float, step: int) -> Array:
        unsettled, recent, inner = self._parts(memory)
        if math.isnan(observed):
            observed = float(self.frame.filled(np.array([recent[-1], observed]), step - 1)[1])
        recent = np.append(recent[1:], observed)
        if unsettled < len(self.basis) - 1:
            return np.concatenate([[unsettled + 1], recent, inner])
        return np.concatenate(
            [[unsettled], recent, self.model.step(inner, float(self._end_filter[0] @ recent))]
        )

    def _run(self, values: Array, first_step: int) -> tuple[Array, Array]:
        """It gives no one-step forecasts: each filtered value has seen the readings after it."""
        series, span = self.frame.training(values, first_step), 2 * len(self.basis) - 1
        series = np.pad(series, (max(span - len(series), 0), 0), "edge")
        filtered = ssa.elementary_series(series, self.basis).sum(axis=0)
        inner, used = self.model.start(filtered)
        settled = max(len(series) - len(self.basis) + 1, used)
        for value in filtered[used:settled].tolist():
            inner = self.model.step(inner, value)
        memory = np.concatenate([[len(series) - settled], series[-span:], inner])
        for step in range(stretch(values, 1)[-1] + 1, len(values)):
            memory = self._take(memory, math.nan, first_step + step)
        return memory, np.full(len(values), np.nan)


def signal_basis(series: Array) -> Array:
    """The eigenvectors of every group but the noise, for a window of half the series."""
    window = min(len(series) // 2, LONGEST_WINDOW)
    covariance = ssa.lag_covariance(series + _LIFT, window)
    basis = ssa.leading_vectors(covariance, ssa.MOST_EIGENTRIPLES)
    energy = np.einsum("ij,ij->j", basis, covariance @ basis)
    if energy[-1] < 1e-13 * energy[0]:
        # A series of low rank has no noise to drop.
        return np.ascontiguousarray(basis[:, energy >= 1e-13 * energy[0]])
    groups = ssa.cluster(ssa.w_correlation(ssa.elementary_series(series + _LIFT, basis), window), GROUPS)
    return np.ascontiguousarray(basis[:, [member for group in groups[:-1] for member in group]])
