"""An instrument's serving model: its members, their ledger of forecasts and scores, and the intervals."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from damcast_models import codec
from damcast_models.contract import Array, Drivers, Forecaster, History, Task
from damcast_models.envelope import Envelope
from damcast_models.gaps import usable, usable_values
from damcast_models.intervals import widen
from damcast_models.ledger import Ledger
from damcast_models.lockstep import Staged, alone
from damcast_models.methods.naive import Naive
from damcast_models.registry import forecaster, naive_must_lead, roster
from damcast_models.schedule import Schedule
from damcast_models.validation import walk_naive
from damcast_models.weights import combine

_STARTER_ORIGINS = 100
_MOST_STRAIN = 0.5
_MOST_FAULTS = 16
# With one reading there is no variance to go by, so the standard error is this share of its size.
_FIRST_SPREAD = 0.01


class Prediction(NamedTuple):
    value: Array
    lower: Array
    upper: Array
    method: str
    weights: dict[str, float]  # each member's, averaged over the horizons


class _Round(NamedTuple):
    """The forecasts from one origin."""

    members: Array  # NaN for a member that was left out
    rows: list[int]  # the members that were combined
    weights: Array  # those members by horizons
    value: Array
    radii: Array  # below and above


@dataclass
class Panel:
    task: Task
    naive: Naive  # the last resort, and row 0 of the ledger
    fitted: list[Forecaster]
    methods: list[str]  # as configured
    ledger: Ledger
    schedule: Schedule
    envelope: Envelope
    continues: bool = False  # the ledger carries on from that of the panel that was refitted
    broken: list[str] = field(default_factory=list)  # members that missed a step, and so need a refit
    _failed: bool = field(default=False, init=False)
    _faults: list[str] = field(default_factory=list, init=False)
    _tried: tuple[float, Drivers, _Round] | None = field(default=None, init=False)

    @classmethod
    def starter(cls, history: History, task: Task) -> Self:
        """The naive panel that serves until the first fit."""
        values = usable_values(history.values)
        walk = walk_naive(values, task.horizon, _STARTER_ORIGINS)
        return cls(
            task,
            Naive.fit(History(values), task),
            [],
            [Naive.name],
            Ledger.seeded(walk.forecasts[:, None], walk.actual, task.coverage, [0]),
            Schedule(task.period, int(np.count_nonzero(~np.isnan(values)))),
            Envelope.of(values),
        )

    @property
    def members(self) -> list[Forecaster]:
        return [self.naive, *self.fitted]

    @cached_property
    def roster(self) -> list[str]:
        """The methods that may have a weight."""
        return roster(self.methods)

    @property
    def error(self) -> Array:
        """The recent mean absolute error of what was published, by horizon; NaN where nothing is scored."""
        return self.ledger.error

    def update(self, value: float, drivers: Drivers | None = None, *, published: bool = True) -> None:
        """Close a step (NaN for a gap). If `published`, the forecast from its reading enters the ledger."""
        alone(self.updating(value, drivers, published=published))

    def forecast(self, provisional: float | None = None, drivers: Drivers | None = None) -> Prediction:
        """The steps after the open one whose value is `provisional`, or else after the last closed one."""
        return alone(self.forecasting(provisional, drivers))

    def updating(self, value: float, drivers: Drivers | None, *, published: bool) -> Staged[None]:
        value = usable(value)
        made = None
        if published and not math.isnan(value):
            tried = self._tried
            same = tried is not None and tried[0] == value and _same_drivers(tried[1], drivers or {})
            made = tried[2] if tried and same else (yield from self._round(value, drivers))
        self._tried = None
        yield self.ledger.closing(
            value, made and np.concatenate([made.members, made.value[None], made.radii])
        )
        self.naive.update(value)
        for member in self.fitted:
            if member.name in self.broken:
                continue
            try:
                member.update(value, drivers)
            except Exception as error:
                self.broken.append(member.name)
                self._fault(f"{member.name} failed to update: {error}")
        if not math.isnan(value):
            self.envelope = self.envelope.including(value)
            self.schedule.count_reading()

    def forecasting(self, provisional: float | None, drivers: Drivers | None) -> Staged[Prediction]:
        provisional = None if provisional is None else usable(provisional)
        made = yield from self._round(provisional, drivers)
        yield "publish"
        if provisional is not None:
            self._tried = (provisional, dict(drivers or {}), made)
        floor = self.envelope.including(math.nan if provisional is None else provisional).floor
        members, shares = self.members, (made.weights.sum(axis=1) / self.task.horizon).tolist()
        weights = dict.fromkeys(self.roster, 0.0)
        weights.update(zip((members[row].name for row in made.rows), shares, strict=True))
        method = Naive.name if made.rows == [0] else "+".join(self.methods)
        lower = np.maximum(made.value - made.radii[0], floor)
        return Prediction(made.value.copy(), lower, made.value + made.radii[1], method, weights)

    def _round(self, provisional: float | None, drivers: Drivers | None) -> Staged[_Round]:
        newest = math.nan if provisional is None else provisional
        envelope, members = self.envelope.including(newest), self.members
        forecasts = np.full((len(members), self.task.horizon), np.nan)
        # Zero stands in while no usable reading has come at all.
        forecasts[0] = self.naive.forecast(provisional) if envelope.low <= envelope.high else 0.0
        answered = []
        for row, member in enumerate(self.fitted, start=1):
            if member.name in self.broken:
                continue
            yield member.name
            try:
                forecasts[row] = member.forecast(provisional, drivers)
                answered.append(row)
            except Exception as error:
                self._fault(f"{member.name} failed to forecast: {error}")

        yield "combine"
        candidates = [0] if Naive.name in self.roster else []
        all_sound = not answered or envelope.admits(forecasts[1:])
        for row in answered:
            if all_sound or envelope.admits(forecasts[row]):
                candidates.append(row)
            else:
                forecasts[row] = np.nan
                self._fault(f"{members[row].name} gave an absurd forecast")
        np.maximum(forecasts, envelope.floor, out=forecasts)
        rows, weights = self.ledger.weigh(candidates, naive_must_lead=naive_must_lead(self.methods))
        value, intervals = (
            np.maximum(combine(forecasts.take(rows, axis=0), weights), envelope.floor),
            self.ledger.intervals,
        )
        spread = None
        if intervals.needs_spread:
            spread = self._spread(members[rows[int(weights.sum(axis=1).argmax())]], value)
        radii = intervals.radii(value, spread)
        gap = self.naive.gap + (provisional is not None) if math.isnan(newest) else 0
        return _Round(forecasts, rows, weights, value, widen(radii, gap) if gap else radii)

    def _spread(self, leader: Forecaster, value: Array) -> Array:
        for member in (leader, self.naive):
            spread = member.spread()
            if spread is not None and np.isfinite(spread).all():
                return spread
        guess: Array = _FIRST_SPREAD * np.abs(value) * np.sqrt(np.arange(1.0, len(value) + 1))
        return guess

    def _fault(self, cause: str) -> None:
        self._failed = True
        if cause not in self._faults and len(self._faults) < _MOST_FAULTS:
            self._faults.append(cause)

    def take_faults(self) -> list[str]:
        """What went wrong with members since the last call, each cause once."""
        faults, self._faults = self._faults, []
        return faults

    @property
    def refit_reason(self) -> str | None:
        schedule = self.schedule
        if reason := schedule.reason:
            return reason
        if self._failed or self.broken:
            # Without a wait, a member that fails straight after every refit would fill the pool.
            at_once = schedule.since >= 3 and not schedule.hold and not schedule.setbacks
            if at_once or schedule.allows_early_refit:
                return "a member failed"
        if not schedule.allows_early_refit:
            return None
        if self.ledger.strain > max(_MOST_STRAIN, 1.25 - self.task.coverage):
            return "the errors have grown"
        return next(filter(None, (member.refit_reason for member in self.fitted)), None)

    def postpone_refit(self) -> None:
        """Wait for more readings after a refit that never returned, twice as many each time."""
        self.schedule.postpone()

    def inherit(self, serving: "Panel") -> None:
        """Take over the ledger of the panel that served during this one's refit, at the same step."""
        same_members = [member.name for member in self.fitted] == [member.name for member in serving.fitted]
        if self.continues and serving.schedule.fitted and serving.task == self.task and same_members:
            self.ledger = Ledger.restore(serving.ledger.state() | {"strain": self.ledger.strain})
            self._tried = None

    def to_bytes(self) -> bytes:
        parts = {
            "task": codec.fields_of(self.task),
            "naive": self.naive.state(),
            "fitted": {member.name: member.state() for member in self.fitted},
            "ledger": self.ledger.state(),
            "schedule": codec.fields_of(self.schedule),
            "envelope": codec.fields_of(self.envelope),
        }
        return codec.encode(codec.fields_of(self) | parts)

    @classmethod
    def from_bytes(cls, blob: bytes) -> Self:
        """Raises ValueError if the bytes are corrupt or from a newer release."""
        state = codec.decode(blob)
        try:
            return cls(
                Task(**state["task"] | {key: tuple(state["task"][key]) for key in ("cycles", "order")}),
                Naive.restore(state["naive"]),
                [forecaster(name).restore(member) for name, member in state["fitted"].items()],
                state["methods"],
                Ledger.restore(state["ledger"]),
                Schedule(**state["schedule"]),
                Envelope(**state["envelope"]),
                state["continues"],
                state["broken"],
            )
        except (KeyError, TypeError, AttributeError) as error:
            raise ValueError(
                f"the stored model has a part that this release does not know: {error}"
            ) from error

    def __reduce__(self) -> tuple[object, tuple[bytes]]:
        """Cross to and from the process pool in the stored form, without caches."""
        return type(self).from_bytes, (self.to_bytes(),)


def _same_drivers(first: Drivers, second: Drivers) -> bool:
    return first.keys() == second.keys() and all(
        load == second[role] or (math.isnan(load) and math.isnan(second[role]))
        for role, load in first.items()
    )
