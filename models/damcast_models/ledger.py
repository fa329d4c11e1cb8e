"""The forecasts that await their readings, and the scores of those that have had them."""

from dataclasses import dataclass, field
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from damcast_models.codec import fields_of
from damcast_models.contract import Array, State
from damcast_models.intervals import Intervals, RunningError
from damcast_models.lockstep import Joint
from damcast_models.weights import combine, contenders, merits

_STRAIN_MEMORY = 10


@dataclass
class Ledger:
    # Layers (each member, the published value, its two radii) x slots. Horizon h has a ring of h slots.
    pending: Array
    cursor: int  # counts the closed steps
    errors: RunningError  # each member, then the published value x horizon
    intervals: Intervals
    strain: float = 0.0  # the recent share of readings outside their intervals
    merit: Array | None = field(default=None, init=False, repr=False)  # follows from `errors`

    @classmethod
    def seeded(
        cls,
        forecasts: Array,
        actual: Array,
        coverage: float,
        rows: list[int],
        *,
        naive_must_lead: bool = False,
    ) -> Self:
        """From a walk-forward, origins x members x horizons, as if `rows` had been combined."""
        _, members, horizon = forecasts.shape
        memory = max(150.0, 8.0 * horizon)
        errors = RunningError.seeded(np.abs(forecasts - actual[:, None]), memory)
        merit = merits(errors.mean, errors.count)
        walked = [row for row in rows if not np.isnan(forecasts[:, row]).any()]
        rows = contenders(merit, walked, naive_must_lead=naive_must_lead)
        value = combine(forecasts[:, rows], merit[rows] / merit[rows].sum(axis=0))
        own = RunningError.seeded(np.abs(value - actual), memory)
        return cls(
            np.full((members + 3, horizon * (horizon + 1) // 2), np.nan),
            0,
            RunningError(np.vstack([errors.mean, own.mean]), np.vstack([errors.count, own.count]), memory),
            Intervals.seeded(value, actual, coverage),
        )

    def closing(self, value: float, made: Array | None) -> Joint:
        """Score the forecasts that aimed at this step, unless it is a gap, and record those made from it.

        `made` has the layers of `pending`, by horizon.
        """
        # At each horizon, what aimed at this step shares a slot with what is forecast from it.
        starts, lengths = _rings(self.errors.mean.shape[1])
        slots = starts + self.cursor % lengths
        aimed = self.pending.take(slots, axis=1)
        self.pending[:, slots] = np.nan if made is None else made
        self.cursor += 1
        return Joint(_score, (aimed.shape, self.intervals.coverage), (self, value, aimed))

    def weigh(self, rows: list[int], *, naive_must_lead: bool) -> tuple[list[int], Array]:
        """Which of these members share the forecast, and their weights at each horizon."""
        if len(rows) < 2:
            return rows or [0], np.ones((1, self.errors.mean.shape[1]))
        if self.merit is None:
            self.merit = merits(self.errors.mean[:-1], self.errors.count[:-1])
        rows = contenders(self.merit, rows, naive_must_lead=naive_must_lead)
        merit = self.merit.take(rows, axis=0)
        return rows, merit / merit.sum(axis=0)

    @property
    def error(self) -> Array:
        return np.where(self.errors.count[-1] > 0, self.errors.mean[-1], np.nan)

    def state(self) -> State:
        intervals = fields_of(self.intervals) | {"error": fields_of(self.intervals.error)}
        return fields_of(self) | {"errors": fields_of(self.errors), "intervals": intervals}

    @classmethod
    def restore(cls, state: State) -> Self:
        intervals = Intervals(**state["intervals"] | {"error": RunningError(**state["intervals"]["error"])})
        errors = RunningError(**state["errors"])
        return cls(state["pending"], state["cursor"], errors, intervals, state["strain"])


def _score(closed: list[tuple[Ledger, float, Array]]) -> None:
    """For many ledgers at once, since numpy's cost is in the calls and not in their size."""
    ledgers, values = [each[0] for each in closed], np.array([each[1] for each in closed])
    aimed = np.array([each[2] for each in closed])
    misses = np.abs(aimed[:, :-2] - values[:, None, None])
    scored = (~np.isnan(misses[:, -1])).sum(axis=1)
    if not scored.all():
        if scored.any():
            _score([each for each, count in zip(closed, scored, strict=True) if count])
        return
    errors = [ledger.errors for ledger in ledgers]
    RunningError.add(errors, misses)
    missed = Intervals.add([ledger.intervals for ledger in ledgers], values, aimed[:, -3], aimed[:, -2:])
    means, counts = np.array([each.mean for each in errors]), np.array([each.count for each in errors])
    shares = (missed / scored).tolist()
    for ledger, share, merit in zip(ledgers, shares, merits(means[:, :-1], counts[:, :-1]), strict=True):
        ledger.strain += (share - ledger.strain) / _STRAIN_MEMORY
        ledger.merit = merit.copy()


@cache
def _rings(horizon: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    lengths = np.arange(1, horizon + 1)
    return lengths.cumsum() - lengths, lengths
