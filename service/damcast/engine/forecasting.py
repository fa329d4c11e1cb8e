"""The light path: keeping one instrument's model level with its readings."""

import math
import sys
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import msgspec

from damcast.bounds import LATEST
from damcast.engine.fitting import FitJob, FitResult
from damcast.engine.grid import start_times
from damcast.engine.plan import MAX_STEPS, Plan, closed_steps
from damcast.engine.state import Checkpoint, InstrumentState, Outlook
from damcast.readings import Flag, ReadingLog
from damcast_models.contract import Drivers, History
from damcast_models.lockstep import Staged
from damcast_models.panel import Panel
from damcast_schemas import Forecast, Point

# With more readings than this waiting, the forecast skips to the newest.
MAX_WAITING = 64
# One turn feeds a model at most this many steps, so that a backlog holds up no limit check.
STEPS_PER_TURN = 200
CHECKPOINT_EVERY = 64
# Enough for the starter's intervals, and a constant cost however long the history.
STARTER_READINGS = 2000


class Due(NamedTuple):
    """A forecast that is owed, from the readings up to `time`."""

    time: int
    new_reading: bool


class Forecasting:
    def __init__(
        self,
        site: str,
        name: str,
        log: ReadingLog,
        state: InstrumentState,
        drivers: Callable[[], dict[str, ReadingLog]],
        stored: bytes | None,
    ) -> None:
        self._site, self._name, self._log, self._state = site, name, log, state
        self._drivers = drivers
        self._edition = 0  # of the history: a fit of an earlier one is not wanted
        self._stored = stored or None  # decoded on first use, so that a restart checks limits at once
        self._plan: Plan | None = None
        self._panel: Panel | None = None
        self._trained = False  # the panel came from a fit, and is not the starter
        self._next = 0  # the first step that the panel has not taken in
        self._saved: int | None = None  # `_next` at the last checkpoint
        self._as_fitted: bytes | None = None  # the panel, if a fit has just returned it and it is unchanged
        self._waiting: deque[Due] = deque()
        self._skipping = False
        self.faults: list[tuple[str, str]] = []

    @property
    def behind(self) -> bool:
        return bool(self._waiting)

    @property
    def steps_to_take(self) -> int:
        """About how much work the next turn is, in steps of a model with a usual horizon."""
        if self._plan is None or self._state.newest is None:
            return 0
        horizon = self._plan.task.horizon
        storing = (
            horizon**2 // 2000
        )  # or loading: the forecasts that await their readings are most of a model
        if self._panel is None:
            return CHECKPOINT_EVERY // 4 + storing
        origin = self._plan.grid.index(self._waiting[0].time if self._waiting else self._state.newest)
        stores = self._trained and (self._saved is None or origin - self._saved >= CHECKPOINT_EVERY)
        return max(abs(origin - self._next), 1) * (1 + horizon // 100) + stores * storing

    def follow(self, plan: Plan | None) -> None:
        """Work to this plan, or stop forecasting. A model fitted to another is dropped."""
        if plan != self._plan:
            self._plan, self._panel, self._trained = plan, None, False
            self._waiting.clear()

    def owe(self, time: int, *, new_reading: bool) -> None:
        if self._plan is None:
            return
        if self._waiting and not new_reading and self._waiting[-1].time == time:
            return
        if self._skipping or len(self._waiting) >= MAX_WAITING:
            self._waiting.clear()
            self._skipping = True
        self._waiting.append(Due(time, new_reading))
        self._state.owes_forecast = True

    def revise(self, time: int) -> None:
        """A reading was added or changed behind the newest one."""
        plan, newest = self._plan, self._state.newest
        if plan is None or newest is None:
            return
        if not self._trained:
            self._panel = None
        if time < plan.grid.span(plan.grid.index(newest))[0]:
            self._state.revised += 1
        self.owe(newest, new_reading=False)

    def turn(self) -> Staged[tuple[Forecast, Due] | None]:
        """Do a bounded amount of work towards the oldest forecast that is owed."""
        assert self._plan is not None
        grid, due = self._plan.grid, self._waiting[0]
        origin = grid.index(due.time)
        if not (yield from self._reach(origin)):
            return None
        assert self._panel is not None
        self._waiting.popleft()
        self._skipping = False
        self._state.owes_forecast = bool(self._waiting)
        # A suspect reading leaves its step a gap, from which the forecast goes on.
        provisional, drivers = self._step(origin, due.time)
        log = self._log
        if (
            math.isnan(provisional)
            and log.flags.find(Flag.GOOD, log.index(log.comparable_from), log.index(due.time + 1)) < 0
        ):
            return None
        made = yield from self._panel.forecasting(provisional, drivers)
        self.faults += [("member", cause) for cause in self._panel.take_faults()]
        task = self._plan.task
        start, *times = start_times(grid, origin, task.horizon + 1)
        forecast = Forecast(
            site=self._site,
            instrument=self._name,
            origin=start,
            step=str(grid.step),
            method=made.method,
            fitted=self._state.fitted,
            coverage=task.coverage,
            points=list(map(Point, times, made.value.tolist(), made.lower.tolist(), made.upper.tolist())),
            period=task.period,
            weights=made.weights,
        )
        first, error = forecast.points[0], float(self._panel.error[0])
        self._state.outlook = Outlook(
            grid.start(origin + 1),
            first.value,
            first.lower,
            first.upper,
            made.method,
            None if math.isnan(error) else error,
        )
        return forecast, due

    def warm(self) -> Staged[bool]:
        """Bring a stored model up to the newest step without forecasting. False if there is more to do."""
        if self._plan is None or self._state.newest is None:
            return True
        return (yield from self._reach(self._plan.grid.index(self._state.newest)))

    def start_again(self) -> None:
        self._edition += 1
        self._waiting.clear()
        self.abandon()

    def _step(self, index: int, until: int = LATEST) -> tuple[float, Drivers | None]:
        """A step's mean and those of the drivers, from the readings up to `until`."""
        assert self._plan is not None
        start, end = self._plan.grid.span(index)
        end = min(end, until + 1)
        value = self._log.mean(max(start, self._log.comparable_from) if self._log.breaks else start, end)
        if not self._plan.drivers:
            return value, None
        return value, {role: log.mean(start, end) for role, log in self._drivers().items()}

    def _history(self, plan: Plan, stop: int, most_readings: int = sys.maxsize) -> History:
        """The steps before `stop`."""
        log = self._log
        last = log.index(plan.grid.span(stop)[0])
        first = max(last - most_readings, log.index(log.comparable_from))
        values = closed_steps(plan.grid, *log.good(first, last), stop)
        loads = self._drivers().items() if plan.drivers else ()
        return History(
            values, {role: plan.grid.means(*each.good(), stop - len(values), stop) for role, each in loads}
        )

    def abandon(self) -> None:
        """Forget a model that has failed. The starter serves until the next fit."""
        if not self._trained:
            self._waiting.clear()
        self._panel, self._trained, self._stored = None, False, None

    def _reach(self, origin: int) -> Staged[bool]:
        """Have the panel take in every step before `origin`, or as many as one turn allows."""
        assert self._plan is not None
        if self._stored is not None:
            self._restore(self._plan)
        lag = origin - self._next
        if self._panel is None or not 0 <= lag <= (MAX_STEPS // 4 if self._trained else 8):
            history = self._history(self._plan, origin, STARTER_READINGS)
            self._panel, self._trained = Panel.starter(history, self._plan.task), False
            self._next = origin
        # After a restart, the steps since the checkpoint are scored as they were when published.
        published = lag <= 2 * CHECKPOINT_EVERY
        for index in range(self._next, min(origin, self._next + STEPS_PER_TURN)):
            value, drivers = self._step(index)
            yield from self._panel.updating(value, drivers, published=published and not math.isnan(value))
            self._next, self._as_fitted = index + 1, None
        return self._next == origin

    def _restore(self, plan: Plan) -> None:
        stored, self._stored = self._stored or b"", None
        try:
            checkpoint = msgspec.msgpack.decode(stored, type=Checkpoint)
            if checkpoint.plan == plan.name:
                self._panel, self._trained = Panel.from_bytes(checkpoint.panel), True
                self._next = self._saved = checkpoint.next_step
        except ValueError as error:
            self.faults.append(("stored_model", f"the stored model is unreadable and is refitted: {error}"))

    def checkpoint(self) -> bytes | None:
        """The model, if it is time to store it."""
        if not self._trained or self._panel is None or self._plan is None:
            return None
        if self._saved is not None and self._next - self._saved < CHECKPOINT_EVERY:
            return None
        self._saved, panel, self._as_fitted = self._next, self._as_fitted or self._panel.to_bytes(), None
        return msgspec.msgpack.encode(Checkpoint(self._plan.name, self._next, panel))

    @property
    def trained(self) -> bool:
        return self._trained

    @property
    def refit_reason(self) -> str | None:
        if self._panel is None:
            return None
        if self._trained and self._state.revised > max(8, len(self._log) // 10):
            return "much of the history came late"
        return self._panel.refit_reason

    def job(self, reason: str) -> FitJob:
        assert self._plan is not None and self._panel is not None
        plan = self._plan
        # A model that has seen less than half of the history is no yardstick, nor a place to start.
        comparable = self._trained and self._state.revised < len(self._log) // 2
        return FitJob(
            site=self._site,
            instrument=self._name,
            reason=reason,
            plan=plan.name,
            edition=self._edition,
            next_step=self._next,
            revised=self._state.revised,
            history=self._history(plan, self._next),
            task=plan.task,
            methods=plan.methods,
            serving=self._panel.to_bytes() if comparable else None,
        )

    def install(self, job: FitJob, result: FitResult | None) -> None:
        """Let a fit's result serve, once it has caught up. None means that the fit failed."""
        if (
            self._plan is None
            or self._panel is None
            or (job.plan, job.edition) != (self._plan.name, self._edition)
        ):
            return
        self._state.revised = max(0, self._state.revised - job.revised)
        if result is None:
            self._panel.postpone_refit()
            return
        if job.next_step > self._next:
            return
        panel, self._as_fitted = Panel.from_bytes(result.panel), None
        if self._next == job.next_step:
            self._as_fitted = result.panel
        elif self._next - job.next_step <= STEPS_PER_TURN:
            for index in range(job.next_step, self._next):
                panel.update(*self._step(index), published=False)
            panel.inherit(self._panel)
        else:
            self._next = job.next_step
        self._panel, self._trained, self._saved = panel, True, None
        self._state.fitted = True
        if self._state.newest is not None and not self._waiting:
            self.owe(self._state.newest, new_reading=False)
