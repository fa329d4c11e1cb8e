"""The forecasts that await their readings, and the scores of those that have had them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from damcast_models.codec import fields_of
from damcast_models.contract import Array, State
from damcast_models.intervals import Intervals, RunningError

_LEAST_SCORES = 3
_STRAIN_MEMORY = 10


@dataclass
class Ledger:
    # Layers (each member, the published value, its radius) x target step x horizon. The steps are a ring.
    pending: Array
    cursor: int  # the next step's place in the ring
    errors: RunningError  # members x horizon
    intervals: Intervals
    strain: float = 0.0  # the recent share of readings outside their intervals

    @classmethod
    def seeded(cls, member_misses: Array, misses: Array, coverage: float) -> Self:
        """From absolute walk-forward errors: origins x members x horizons, and those of the winner."""
        _, members, horizon = member_misses.shape
        errors = RunningError.seeded(member_misses, max(150.0, 12.0 * horizon))
        return cls(
            np.full((members + 2, horizon, horizon), np.nan), 0, errors, Intervals.seeded(misses, coverage)
        )

    def close(self, value: float) -> None:
        """Score the forecasts that aimed at this step, unless it is a gap."""
        aimed = self.pending[:, self.cursor]
        misses = np.abs(aimed[:-1] - value)
        scored = np.count_nonzero(~np.isnan(misses[-1]))
        if scored:
            self.errors.add(misses[:-1])
            self.intervals.add(misses[-1], aimed[-1])
            outside = int(np.count_nonzero(misses[-1] > aimed[-1])) / int(scored)
            self.strain += (outside - self.strain) / _STRAIN_MEMORY
        aimed[:] = np.nan
        self.cursor = (self.cursor + 1) % self.pending.shape[1]

    def enter(self, forecasts: Array, value: Array, radius: Array) -> None:
        """Record what was forecast from the step just closed."""
        ahead = np.arange(len(value))
        self.pending[:, (self.cursor + ahead) % len(value), ahead] = np.vstack([forecasts, value, radius])

    def best(self, candidates: list[int]) -> int:
        """The member with the least error on the horizons scored for all. A tie goes to the first."""
        if len(candidates) == 1:
            return candidates[0]
        common = (self.errors.count[candidates] >= _LEAST_SCORES).all(axis=0)
        return candidates[int((self.errors.mean[candidates] * common).sum(axis=1).argmin())]

    def state(self) -> State:
        intervals = fields_of(self.intervals) | {"error": fields_of(self.intervals.error)}
        return fields_of(self) | {"errors": fields_of(self.errors), "intervals": intervals}

    @classmethod
    def restore(cls, state: State) -> Self:
        intervals = Intervals(**state["intervals"] | {"error": RunningError(**state["intervals"]["error"])})
        errors = RunningError(**state["errors"])
        return cls(state["pending"], state["cursor"], errors, intervals, state["strain"])
