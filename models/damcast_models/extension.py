"""The provisional forecast that extends a series before SSA, so that its end is not distorted."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from damcast_models.codec import fields_of
from damcast_models.contract import Array, State, Task
from damcast_models.direct import DirectRegression
from damcast_models.gaps import fill_forward, training_steps
from damcast_models.harmonics import Harmonics, cycles_of
from damcast_models.prewhitening import fit_season
from damcast_models.scaling import Scale, suits_logs

MOST_TRAINING_STEPS = 2000


@dataclass(frozen=True)
class Extension:
    """Splits scaled readings into the calendar's season and a residual, and continues each.

    SSA sees the residual: harmonics carry a fixed season further than a recursive network does.
    A gap holds the last residual, so the season carries on.
    """

    scale: Scale
    season: Harmonics
    regression: DirectRegression

    @classmethod
    def fit(cls, values: Array, task: Task, window: int) -> Self:
        """The first value is at step 0."""
        training = training_steps(values, window, MOST_TRAINING_STEPS)
        scale = Scale.fit(values[training], logs=suits_logs(values[training]))
        scaled = scale.apply(values)
        season = fit_season(scaled, cycles_of(task))
        rest = scaled - season.at(np.arange(float(len(values))))
        regression = DirectRegression.fit(
            fill_forward(rest)[training], ~np.isnan(rest[training]), window, window
        )
        return cls(scale, season, regression)

    def residuals(self, values: Array, first_step: int) -> Array:
        steps = np.arange(float(first_step), first_step + len(values))
        return self.scale.apply(values) - self.season.at(steps)

    def residual(self, value: float, step: int, horizon: int) -> float:
        """Of one value. With the horizon, the same block of the season serves `readings` too."""
        return self.scale.apply_one(value) - self.season.run(step, horizon + 1).item(0)

    def readings(self, residuals: Array, origin: int) -> Array:
        """From the residuals after that step back to the instrument's unit."""
        return self.scale.invert(residuals + self.season.run(origin, len(residuals) + 1)[1:])

    def state(self) -> State:
        return {name: fields_of(part) for name, part in fields_of(self).items()}

    @classmethod
    def restore(cls, state: State) -> Self:
        return cls(
            Scale(**state["scale"]),
            Harmonics(**state["season"]),
            DirectRegression(**state["regression"]),
        )
