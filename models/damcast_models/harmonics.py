"""Calendar cycles as sums of sinusoids."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from damcast_models.contract import Array, Task

MOST_HARMONICS = 6
MOST_CYCLES = 40
_LEAST_CYCLES = 1.5
_BLOCK = 64


@dataclass(frozen=True)
class Harmonics:
    frequencies: Array  # radians a step
    amplitudes: Array
    phases: Array
    _block: dict[tuple[int, int], Array] = field(default_factory=dict, init=False, repr=False)

    def at(self, steps: Array) -> Array:
        waves: Array = np.cos(steps[:, None] * self.frequencies - self.phases) @ self.amplitudes
        return waves

    def run(self, first: int, count: int) -> Array:
        """At `count` steps from `first` on, out of a block that serves many such calls. Do not change it."""
        offset = first % _BLOCK
        key = (first - offset, count)
        block = self._block.get(key)
        if block is None:
            self._block.clear()
            block = self._block[key] = self.at(np.arange(float(key[0]), key[0] + _BLOCK + count))
        return block[offset : offset + count]

    @classmethod
    def fit(cls, values: Array, cycles: Sequence[float]) -> Self:
        """Fit values of unit scale, the first at step 0. A cycle not seen often enough is left out."""
        steps = np.flatnonzero(~np.isnan(values)).astype(np.float64)
        rest = values[~np.isnan(values)]
        found = np.empty((3, 0))
        for cycle in sorted(cycles, reverse=True):
            recent = slice(-int(MOST_CYCLES * cycle), None)
            waves = _fit_cycle(steps[recent], rest[recent], cycle)
            rest = rest - cls(*waves).at(steps)
            found = np.hstack([found, waves])
        return cls(*found)


def cycles_of(task: Task) -> list[float]:
    """The task's calendar cycles, and its period unless that is one of them rounded."""
    cycles = [cycle for cycle in task.cycles if cycle >= 2]
    if task.period > 1 and not any(abs(cycle - task.period) < 1 for cycle in cycles):
        cycles.append(float(task.period))
    return sorted(cycles)


def _fit_cycle(steps: Array, values: Array, cycle: float) -> Array:
    """Rows of frequencies, amplitudes and phases."""
    covered = np.minimum(np.diff(steps), max(cycle / 4, 1)).sum() + 1
    count = min(MOST_HARMONICS, int(cycle // 2), len(steps) // 8)
    if covered < _LEAST_CYCLES * cycle or count == 0:
        return np.empty((3, 0))
    frequencies = 2 * np.pi * np.arange(1, count + 1) / cycle
    angles = steps[:, None] * frequencies
    # A broken line with a knot every two cycles takes up trends and shifts, which would pass for a season.
    pieces = max(1, int(covered / (2 * cycle)))
    knots = np.quantile(steps, np.linspace(0, 1, pieces + 1))
    line = np.column_stack([np.interp(steps, knots, corner) for corner in np.eye(pieces + 1)])
    design = np.hstack([np.cos(angles), np.sin(angles), line])
    normal, moments = design.T @ design + 1e-6 * np.eye(design.shape[1]), design.T @ values
    noise = _noise_spectrum(values - design @ np.linalg.solve(normal, moments), frequencies)
    # A smooth season's harmonics fall off quickly. Without that prior, the waves swing freely wherever
    # the same part of each cycle goes unread.
    ridge = noise * np.arange(1, count + 1) ** 4 / max(float(values.var()), 1e-12)
    solution = np.linalg.solve(normal + np.diag(np.pad(np.tile(ridge, 2), (0, pieces + 1))), moments)
    cosines, sines = solution[:count], solution[count : 2 * count]
    power = cosines**2 + sines**2
    # Noise alone gives a sinusoid this squared amplitude; shrink each by that share (James-Stein).
    chance = 4 * noise / len(steps)
    kept = np.maximum(1 - chance / np.maximum(power, 1e-300), 0)
    return np.array([frequencies, kept * np.sqrt(power), np.arctan2(sines, cosines)])


def _noise_spectrum(residuals: Array, frequencies: Array) -> Array:
    """The variance of white noise that is as strong at each frequency as the residuals, taken as AR(1)."""
    energy = float(residuals @ residuals) + 1e-300
    rho = min(max(float(residuals[1:] @ residuals[:-1]) / energy, 0.0), 0.999)
    spectrum: Array = energy / len(residuals) * (1 - rho**2) / (1 - 2 * rho * np.cos(frequencies) + rho**2)
    return spectrum
