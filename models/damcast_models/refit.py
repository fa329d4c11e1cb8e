"""The heavy path: fit an instrument's members, validate them, and decide what serves."""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from damcast_models.contract import CannotFit, Forecaster, History, Task
from damcast_models.envelope import Envelope
from damcast_models.gaps import usable_values, without_spikes
from damcast_models.ledger import Ledger
from damcast_models.methods.naive import Naive
from damcast_models.panel import Panel
from damcast_models.registry import forecaster, naive_must_lead, roster
from damcast_models.schedule import Schedule
from damcast_models.validation import Walk, walk_forward

SEEDING_ORIGINS = 150
COMPARISON_ORIGINS = 40
# A walk steps through gaps too, so its length is capped in steps as well as in readings.
LONGEST_WALK = 1500

_T = TypeVar("_T")


class Refit(NamedTuple):
    panel: Panel  # positioned at the end of the history
    replaced: bool  # False if the serving members were kept
    notes: list[str]


def refit(history: History, task: Task, methods: Sequence[str], serving: Panel | None) -> Refit:
    """Fit `methods`. A `serving` panel is positioned at the end of the history, and is left unchanged."""
    job = _Job(History(usable_values(history.values), history.drivers), task, methods)
    # Optimisers warn freely on awkward series; validation judges what they return.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if (
            serving is None
            or not serving.schedule.fitted
            or (serving.task, serving.roster) != (task, job.roster)
        ):
            return job.first_fit()
        return job.routine(serving)


def renew(history: History, serving: Panel) -> Refit:
    """Refit every member on the whole history with no contest, keeping its orders and sizes."""
    job = _Job(History(usable_values(history.values), history.drivers), serving.task, serving.methods)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return job.renewal(serving)


class _Job:
    def __init__(self, history: History, task: Task, methods: Sequence[str]) -> None:
        self.history, self.task = history, task
        self.methods, self.roster = list(dict.fromkeys(methods)), roster(methods)
        # A wild reading would decide every comparison by itself.
        self.scored = History(without_spikes(history.values), history.drivers)
        self.reading_steps = np.flatnonzero(~np.isnan(history.values))
        self.readings = len(self.reading_steps)
        self.envelope = Envelope.of(history.values)
        self.wanted = [name for name in self.roster if name != Naive.name]
        self.notes: list[str] = []

    def first_fit(self) -> Refit:
        """Seed the scores from a walk over the end of the history, by models fitted on what came before."""
        task = self.task
        split = self._split(min(self.readings // 3, max(8 * task.horizon, 3 * task.period, 100), 600))
        walks = [self._walk(Naive.fit(self.history.until(split), task), split, SEEDING_ORIGINS)]
        unscored = Walk(np.full_like(walks[0].actual, np.nan), walks[0].actual)
        fitted = []
        for name in self.wanted:
            trial, walk = self._trial(name, split, None, SEEDING_ORIGINS) or (None, unscored)
            if member := self._fit(name, trial):
                fitted.append(member)
                walks.append(walk)

        ledger = Ledger.seeded(
            np.stack([walk.forecasts for walk in walks], axis=1),
            walks[0].actual,
            task.coverage,
            list(range(Naive.name not in self.roster, len(walks))),
            naive_must_lead=naive_must_lead(self.methods),
        )
        schedule = Schedule(task.period, self.readings, fitted=True, searched_at=self.readings)
        return Refit(self._panel(fitted, ledger, schedule, continues=False), True, self.notes)

    def routine(self, serving: Panel) -> Refit:
        """Renew each member whose new fit is no worse on readings that neither fit has seen."""
        old = {member.name: member for member in serving.fitted}
        before = serving.schedule
        if self._has_newcomer(serving):
            return self.first_fit()

        search = before.search_is_due(self.readings)
        # Half of the readings since the serving fit train the challenger, and the other half judge both.
        split = self._split(min(before.age // 2, max(3 * self.task.horizon, 60), self.readings // 3))
        outcomes = [self._renew(member, split, search) for member in old.values()]
        fitted = [member for member, _ in outcomes if member is not None]
        if len(fitted) < len(old):
            return self.first_fit()
        replaced = not self.wanted or any(renewed for _, renewed in outcomes)
        schedule = Schedule(
            self.task.period,
            self.readings,
            fitted=True,
            age=0 if replaced else before.age,
            setbacks=0 if replaced else before.setbacks + 1,
            searched_at=self.readings if search else before.searched_at,
        )
        ledger = Ledger.restore(serving.ledger.state() | {"strain": 0.0})
        return Refit(self._panel(fitted, ledger, schedule, continues=True), replaced or not old, self.notes)

    def renewal(self, serving: Panel) -> Refit:
        if serving.broken or self._has_newcomer(serving):
            return self.first_fit()
        fitted = [self._fit(member.name, member) or member for member in serving.fitted]
        return Refit(self._panel(fitted, serving.ledger, serving.schedule, continues=True), True, self.notes)

    def _has_newcomer(self, serving: Panel) -> bool:
        """A method that fits at last has no published scores, so all have to be scored afresh."""
        old = {member.name for member in serving.fitted}
        found = any(name not in old and self._fit(name, None) for name in self.wanted)
        if found:
            self.notes.clear()
        return found

    def _renew(self, old: Forecaster, split: int, search: bool) -> tuple[Forecaster | None, bool]:
        """The member to serve, if there is a sound one, and whether its parameters are new."""
        name, back = old.name, len(self.history.values) - split
        # The old parameters are run over the history as it now stands, late readings included.
        kept = self._attempt(name, lambda: self._checked(old.rerun(self.history, self.task)))
        defence = self._attempt(
            name,
            lambda: self._walk(
                old.rerun(self.history.until(split), self.task, back), split, COMPARISON_ORIGINS
            ),
        )
        trial, walk = self._trial(name, split, None if search else old, COMPARISON_ORIGINS) or (None, None)
        if kept and defence and walk and walk.error > defence.error:
            self.notes.append(
                f"{name} kept: the refit's error is {walk.error:.4g} against {defence.error:.4g}"
            )
            return kept, False
        if kept and defence and not walk:
            self.notes.append(f"{name} kept: no refit could be validated")
            return kept, False
        member = self._fit(name, trial)
        return (member, True) if member else (kept, False)

    def _split(self, held_out: int) -> int:
        """The step that leaves this many readings to validate on."""
        if held_out == 0:
            return len(self.history.values)
        steps = self.reading_steps[-held_out:]
        return int(steps[steps > steps[-1] - LONGEST_WALK][0])

    def _walk(self, model: Forecaster, split: int, origins: int) -> Walk:
        walk = walk_forward(model, self.scored, split, self.task.horizon, origins)
        return Walk(np.maximum(walk.forecasts, self.envelope.floor), walk.actual)

    def _trial(
        self, name: str, split: int, previous: Forecaster | None, origins: int
    ) -> tuple[Forecaster, Walk] | None:
        """A fit on the steps before `split`, and its walk over the rest."""
        try:
            model = forecaster(name).fit(self.history.until(split), self.task, previous)
            return model, self._walk(model, split, origins)
        except CannotFit:
            # The fit on the whole history gives the reason, if it declines too.
            return None
        except Exception as error:
            self.notes.append(f"{name} failed in validation: {type(error).__name__}: {error}")
            return None

    def _fit(self, name: str, previous: Forecaster | None) -> Forecaster | None:
        return self._attempt(
            name, lambda: self._checked(forecaster(name).fit(self.history, self.task, previous))
        )

    def _checked(self, member: Forecaster) -> Forecaster:
        if not self.envelope.admits(member.forecast()):
            raise CannotFit("its forecast is far outside the range of the readings")
        return member

    def _attempt(self, name: str, work: Callable[[], _T]) -> _T | None:
        """One method's trouble is a note, and never stops the others."""
        try:
            return work()
        except CannotFit as error:
            self.notes.append(f"{name} declined: {error}")
        except Exception as error:
            self.notes.append(f"{name} failed: {type(error).__name__}: {error}")
        return None

    def _panel(
        self, fitted: list[Forecaster], ledger: Ledger, schedule: Schedule, *, continues: bool
    ) -> Panel:
        naive = Naive.fit(self.history, self.task)
        return Panel(self.task, naive, fitted, self.methods, ledger, schedule, self.envelope, continues)
