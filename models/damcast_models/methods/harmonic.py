"""A straight trend and sinusoids, with ARMA residuals; on logarithms if the series moves by ratios.

The sinusoids are the harmonics of the task's cycles, or without any, of the periodogram's peaks.
Caps: 3 peaks, and 6 harmonics a cycle from about its newest 40 turns. The trend, the periodogram and the
ARMA (p, q ≤ 5, stepwise by BIC) use the newest 600 steps.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from damcast_models.contract import Array, Task
from damcast_models.frame import PLAIN_STEPS, Frame, stretch
from damcast_models.gaps import fill_forward
from damcast_models.harmonics import Harmonics, cycles_of
from damcast_models.recursive import Recursive
from damcast_models.scaling import Scale, suits_logs
from damcast_models.seasonal_arima import SeasonalArima

MOST_PEAKS = 3
_LEAST_TURNS = 3
_FALSE_PEAK_CHANCE = 0.01
# Padding the transform this much places a peak between the Fourier frequencies.
_PADDING = 64


@dataclass
class Harmonic(Recursive[SeasonalArima]):
    name: ClassVar[str] = "harmonic"

    model: SeasonalArima

    @classmethod
    def _frame(cls, values: Array, task: Task) -> Frame:
        steps = stretch(values, 1)
        steps = steps[~np.isnan(values[steps])]
        scale = Scale.fit(values[steps], logs=suits_logs(values))
        scaled = scale.apply(values)
        recent = fill_forward(scaled)[steps[0] : steps[-1] + 1][-PLAIN_STEPS:]
        waves = Harmonics.fit(scaled, cycles_of(task) or _peaks(recent))
        slope, intercept = np.polyfit(steps, scaled[steps] - waves.at(steps.astype(np.float64)), 1)
        return Frame(scale, waves, 1, float(slope), float(intercept))

    @classmethod
    def _estimate(
        cls, series: Array, frame: Frame, task: Task, previous: SeasonalArima | None
    ) -> SeasonalArima:
        from damcast_models.seasonal_arima_fit import refit_order, search_order

        return refit_order(series, previous) if previous else search_order(series, 1, most_differences=0)


def _peaks(series: Array) -> list[float]:
    """The lengths of the cycles that stand out from red noise, each removed before the next is sought."""
    steps = np.arange(float(len(series)))
    frequencies = 2 * np.pi * np.fft.rfftfreq(_PADDING * len(series))
    # Fisher (1929): under noise, each ordinate over its mean is exponential.
    threshold = math.log(len(series) / _FALSE_PEAK_CHANCE)
    columns, cycles = [np.ones(len(series)), steps], list[float]()
    while len(cycles) < MOST_PEAKS:
        design = np.column_stack(columns)
        rest = series - design @ np.linalg.lstsq(design, series)[0]
        if rest.std() < 1e-6:
            break
        power = np.abs(np.fft.rfft(rest, _PADDING * len(series))) ** 2
        rho = max(float(rest[1:] @ rest[:-1] / (rest @ rest)), 0.0)
        background = rest @ rest * (1 - rho**2) / (1 - 2 * rho * np.cos(frequencies) + rho**2)
        power[: _LEAST_TURNS * _PADDING] = 0
        power[power < threshold * background] = 0
        if not power.any():
            break
        frequency = float(frequencies[power.argmax()])
        columns += [np.cos(frequency * steps), np.sin(frequency * steps)]
        cycles.append(2 * math.pi / frequency)
    return cycles
