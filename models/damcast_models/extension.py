"""The provisional forecast that extends a series before SSA, so that its end is not distorted."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from damcast_models.codec import fields_of
from damcast_models.contract import Array, State, Task
from damcast_models.direct import DirectRegression
from damcast_models.gaps import fill_forward, training_steps
from damcast_models.harmonics import Harmonics, cycles_of
from damcast_models.scaling import Scale, suits_logs

MOST_TRAINING_STEPS = 2000


@dataclass(frozen=True)
class Extension:
    """Splits scaled readings into long cycles, short cycles and a residual, and continues each.

    SSA sees the short cycles plus the residual. A gap holds the last residual, so the season carries on.
    """

    scale: Scale
    long_cycles: Harmonics
    short_cycles: Harmonics
    regression: DirectRegression

    @classmethod
    def fit(cls, values: Array, task: Task, window: int) -> Self:
        """The first value is at step 0."""
        training = training_steps(values, window, MOST_TRAINING_STEPS)
        scale = Scale.fit(values[training], logs=suits_logs(values[training]))
        steps, rest = np.arange(float(len(values))), scale.apply(values)
        long_cycles = Harmonics.fit(rest, [cycle for cycle in cycles_of(task) if cycle > window])
        rest = rest - long_cycles.at(steps)
        short_cycles = Harmonics.fit(rest, [cycle for cycle in cycles_of(task) if cycle <= window])
        rest = rest - short_cycles.at(steps)
        regression = DirectRegression.fit(
            fill_forward(rest)[training], ~np.isnan(rest[training]), window, window
        )
        return cls(scale, long_cycles, short_cycles, regression)

    def residuals(self, values: Array, first_step: int) -> Array:
        steps = np.arange(float(first_step), first_step + len(values))
        return self.scale.apply(values) - self.long_cycles.at(steps) - self.short_cycles.at(steps)

    def seasonal(self, residuals: Array, first_step: int) -> Array:
        """What SSA sees at these steps."""
        return residuals + self.short_cycles.at(np.arange(float(first_step), first_step + len(residuals)))

    def readings(self, seasonal: Array, first_step: int) -> Array:
        """From what SSA sees back to the instrument's unit."""
        steps = np.arange(float(first_step), first_step + len(seasonal))
        return self.scale.invert(seasonal + self.long_cycles.at(steps))

    def state(self) -> State:
        return {name: fields_of(part) for name, part in fields_of(self).items()}

    @classmethod
    def restore(cls, state: State) -> Self:
        return cls(
            Scale(**state["scale"]),
            Harmonics(**state["long_cycles"]),
            Harmonics(**state["short_cycles"]),
            DirectRegression(**state["regression"]),
        )
