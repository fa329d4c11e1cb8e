"""What a recursive model sees of the readings: unit scale, less any waves and trend left to regression."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from damcast_models.contract import Array, Task
from damcast_models.gaps import fill_forward, training_steps
from damcast_models.harmonics import Harmonics
from damcast_models.scaling import Scale

LEAST_SEASONS = 3
PLAIN_STEPS = 600
LONG_PERIOD_SEASONS = 4


@dataclass(frozen=True)
class Frame:
    scale: Scale
    waves: Harmonics
    # The period that the model itself carries. If it is 1, the waves are taken out instead.
    season: int
    slope: float = 0.0
    intercept: float = 0.0

    @classmethod
    def fit(cls, values: Array, task: Task, longest_season: int) -> Self:
        """The first value is at step 0. A period too long, or seen too seldom, is left to harmonics."""
        period = task.period
        readings = np.count_nonzero(~np.isnan(values))
        season = period if period <= min(longest_season, readings / LEAST_SEASONS) else 1
        scale = Scale.fit(values[stretch(values, season)])
        cycles = [cycle for cycle in task.cycles if abs(cycle - period) < 1] or [float(period)]
        return cls(scale, Harmonics.fit(scale.apply(values), cycles if longest_season > 1 else []), season)

    def observed(self, values: Array, first_step: int) -> Array:
        return self.scale.apply(values) - self._removed(first_step, len(values))

    def filled(self, observed: Array, first_step: int) -> Array:
        """A gap holds the last departure from the waves, so that the season carries on through it."""
        if self.season == 1:
            return fill_forward(observed)
        waves = self.waves.at(np.arange(float(first_step), first_step + len(observed)))
        return np.where(np.isnan(observed), fill_forward(observed - waves) + waves, observed)

    def training(self, values: Array, first_step: int = 0) -> Array:
        """The gap-free series that a model is estimated on."""
        return self.filled(self.observed(values, first_step), first_step)[stretch(values, self.season)]

    def readings(self, observed: Array, first_step: int) -> Array:
        return self.scale.invert(observed + self._removed(first_step, len(observed)))

    def _removed(self, first_step: int, count: int) -> Array:
        steps = np.arange(float(first_step), first_step + count)
        return self.intercept + self.slope * steps + (self.waves.at(steps) if self.season == 1 else 0.0)


def stretch(values: Array, season: int) -> NDArray[np.intp]:
    """The newest steps up to the last reading. Long gaps lose whole seasons, which keeps the phase."""
    read = training_steps(values, 0, len(values))
    runs = np.diff(read, prepend=read[0] - 1)
    runs = np.where(runs > season + 1, (runs - 1) % season + 1, runs)
    ends = np.cumsum(runs)
    steps: NDArray[np.intp] = np.repeat(read - ends + 1, runs) + np.arange(ends[-1])
    return steps[-max(PLAIN_STEPS, LONG_PERIOD_SEASONS * season) :]


def moving_level(series: Array, season: int) -> Array:
    """The centred mean over one season, of classical decomposition. It lacks season // 2 at each end."""
    weights = np.ones(season) if season % 2 else np.convolve(np.ones(season), [0.5, 0.5])
    return np.convolve(series, weights / season, "valid")


def phase_means(departures: Array, season: int) -> Array:
    """The mean at each phase of departures from `moving_level`; phase 0 is the series' first step."""
    phases = (np.arange(len(departures)) + season // 2) % season
    means: Array = np.bincount(phases, departures, season) / np.maximum(np.bincount(phases, None, season), 1)
    return means
