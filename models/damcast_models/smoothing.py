"""Exponential smoothing in error-correction form (Hyndman et al., 2008, chapter 2).

The memory is the level, the slope, and the season's indices from the next step's on.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from damcast_models.contract import Array
from damcast_models.frame import moving_level, phase_means

_FIRST_ITERATIONS = 20
_WARM_ITERATIONS = 3
_START_STEPS = 4
# Keeps a multiplicative level or index, on unit scale, from reaching zero.
_LEAST_FACTOR = 1e-3


@dataclass(frozen=True)
class Smoothing:
    # Each from 0 to 1: the level's weight, then the slope's and the season's if the model has them.
    weights: Array
    season: int = 1
    # Where a reading of zero lies on unit scale if the season multiplies; None if it adds.
    zero: float | None = None

    def start(self, series: Array) -> tuple[Array, int]:
        """The season by classical decomposition, and the slope by least squares on the rest."""
        season, steps = self.season, np.arange(len(series))
        series = series - (self.zero or 0.0)
        level = moving_level(series, season)
        middle = series[season // 2 :][: len(level)]
        if self.zero is None:
            indices = phase_means(middle - level, season)
            adjusted = series - indices[steps % season]
        else:
            indices = np.maximum(
                phase_means(middle / np.maximum(level, _LEAST_FACTOR), season), _LEAST_FACTOR
            )
            adjusted = series / indices[steps % season]
        slope = float(np.polyfit(steps, adjusted, 1)[0]) if len(self.weights) > 1 else 0.0
        first = (adjusted - slope * (steps + 1))[:_START_STEPS].mean()
        return np.concatenate([[first, slope], indices]), 0

    def run(self, memory: Array, values: Iterable[float]) -> tuple[Array, list[float]]:
        """The memory after the values, and the one-step error of each."""
        alpha, beta, gamma = [*self.weights.tolist(), 0.0, 0.0][:3]
        beta, gamma = alpha * beta, (1 - alpha) * gamma
        level, slope, *indices = memory.tolist()
        zero, errors = self.zero, []
        for step, value in enumerate(values):
            level += slope
            index = indices[step]
            if math.isnan(value):
                error = on_level = 0.0
            elif zero is None:
                error = on_level = value - level - index
                index += gamma * error
            else:
                level = max(level, _LEAST_FACTOR)
                error = value - zero - level * index
                on_level = error / index
                index = max(index + gamma * error / level, _LEAST_FACTOR)
            level += alpha * on_level
            slope += beta * on_level
            indices.append(index)
            errors.append(error)
        return np.array([level, slope, *indices[-self.season :]]), errors

    def step(self, memory: Array, value: float) -> Array:
        return self.run(memory, [value])[0]

    def expected(self, memory: Array) -> float:
        level, slope, index = memory[:3].tolist()
        return float(level + slope + index if self.zero is None else (level + slope) * index + self.zero)

    def forecast(self, memory: Array, unsettled: Array, horizon: int) -> Array:
        memory = self.run(memory, unsettled.tolist())[0]
        line, indices = memory[0] + memory[1] * np.arange(1, horizon + 1), np.resize(memory[2:], horizon)
        path: Array = line + indices if self.zero is None else line * indices + self.zero
        return path

    def improved(self, series: Array, *, warm: bool) -> tuple[float, Self]:
        """The least sum of squared one-step errors from these weights on, and the model that has it."""
        from scipy.optimize import least_squares

        memory, values = self.start(series)[0], series.tolist()

        def errors(weights: Array) -> Array:
            # Some weights make the recursion diverge.
            return np.nan_to_num(replace(self, weights=weights).run(memory, values)[1], nan=1e6).clip(
                -1e6, 1e6
            )

        most = _WARM_ITERATIONS if warm else _FIRST_ITERATIONS
        best = least_squares(errors, self.weights, bounds=(0, 1), ftol=1e-6, max_nfev=most)
        return 2 * float(best.cost), replace(self, weights=best.x)
