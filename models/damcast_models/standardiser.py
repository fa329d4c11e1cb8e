"""Readings on their way into a model that works at unit scale."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from damcast_models.codec import fields_of
from damcast_models.contract import Array, CannotFit, History, State
from damcast_models.gaps import WILD, without_spikes
from damcast_models.scaling import Scale


@dataclass(frozen=True)
class Standardiser:
    """Scales readings, and turns a lone wild one into a gap."""

    scale: Scale
    after_wild: bool = False

    @classmethod
    def fit(cls, history: History, least_readings: int) -> Self:
        values = without_spikes(history.values)
        readings = int(np.count_nonzero(~np.isnan(values)))
        if readings < least_readings:
            raise CannotFit(f"it needs {least_readings} readings and has {readings}")
        return cls(Scale.fit(values))

    def series(self, history: History) -> Array:
        """The scaled history from its first reading on, with NaN for gaps and spikes."""
        values = without_spikes(history.values)
        if np.isnan(values).all():
            raise CannotFit("the history has no readings")
        return self.scale.apply(values[np.argmax(~np.isnan(values)) :])

    def taking(self, value: float) -> tuple[Self, float]:
        """The standardiser after one more step, and that step's scaled value."""
        if math.isnan(value):
            return self, value
        scaled = self.scale.apply_one(value)
        # A standardised series spans about four units.
        wild = abs(scaled) > 4 * WILD
        return replace(self, after_wild=wild), math.nan if wild and not self.after_wild else scaled

    def state(self) -> State:
        return {"scale": fields_of(self.scale), "after_wild": self.after_wild}

    @classmethod
    def restore(cls, state: State) -> Self:
        return cls(Scale(**state["scale"]), state["after_wild"])
