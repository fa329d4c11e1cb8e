"""A table's instruments on their grids."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from damcast.alerts.symptoms import ABSURD
from damcast.config.checks import check_instrument
from damcast.config.shapes import convert
from damcast.config.sites import InstrumentSettings, SiteSettings
from damcast.engine.grid import Grid, start_times
from damcast.engine.instrument import INFER_FROM
from damcast.engine.plan import ADRIFT, Plan, closed_steps, first_credible, last_credible
from damcast.errors import BadInput
from damcast.files.table import Table
from damcast.step import Step, infer_step
from damcast_models.contract import History

Warn: TypeAlias = Callable[[str], None]
_Readings: TypeAlias = tuple[NDArray[np.int64], NDArray[np.float64]]


@dataclass(frozen=True)
class Series:
    name: str
    unit: str
    plan: Plan
    first: int  # the grid's number for the history's first step, which has a reading
    history: History

    def times(self, start: int, count: int) -> tuple[datetime, ...]:
        """Of the steps from position `start` in the history, which may run past its end."""
        return start_times(self.plan.grid, self.first + start, count)


@dataclass(frozen=True)
class Study:
    """A site's settings, and the flags that override them for every instrument."""

    site: SiteSettings
    overrides: dict[str, Any]
    seed: int = 0

    @classmethod
    def of(cls, site: SiteSettings, seed: int = 0, **flags: Any) -> "Study":
        given = {name: value for name, value in flags.items() if value not in (None, ())}
        try:
            checked = convert(given, InstrumentSettings)
            check_instrument("", checked)
        except BadInput as error:
            raise BadInput(str(error).lstrip(".")) from None
        return cls(site, {name: getattr(checked, name) for name in given}, seed)

    def each_on_its_grid(self, table: Table, warn: Warn) -> list[Series]:
        """Each series ends with its newest reading, as in the service."""
        readings, found = dict(self._readings(table, warn)), []
        for name, (times, _) in readings.items():
            grid = Grid.through(first_credible(times), self._step(name, times), self.site.zone)
            found.append(self._series(name, readings, grid, grid.index(int(times[-1])) + 1, table.units))
        return found

    def all_on_one_grid(self, table: Table, warn: Warn) -> list[Series]:
        """Each series ends with the table's last grid time. The step is the one that most have."""
        readings = dict(self._readings(table, warn))
        steps = Counter(self._step(name, times) for name, (times, _) in readings.items())
        step = max(steps, key=lambda step: (steps[step], step))
        if len(steps) > 1:
            warn(f"the instruments have steps of {', '.join(map(str, sorted(steps)))}; all use {step} here")
        first = min(first_credible(times) for times, _ in readings.values())
        grid = Grid.through(first, step, self.site.zone)
        last = max(int(times[-1]) for times, _ in readings.values())
        stop = grid.index(table.end if table.end is not None and table.end - last < ADRIFT else last) + 1
        return [self._series(name, readings, grid, stop, table.units) for name in readings]

    def _readings(self, table: Table, warn: Warn) -> Iterator[tuple[str, _Readings]]:
        any_found = False
        for name, times, values in table.by_instrument():
            good = ~np.isin(values, self.site.codes) & (np.abs(values) <= ABSURD)
            if not good.all():
                warn(f"{name}: left out {np.count_nonzero(~good)} logger codes or impossible values")
            if good.any():
                credible = (times >= first_credible(times[good])) & (times <= last_credible(times[good]))
                if strays := np.count_nonzero(good & ~credible):
                    warn(f"{name}: left out {strays} readings that are years away from its others")
                good &= credible
                any_found = True
                yield name, (times[good], values[good])
            else:
                warn(f"{name}: it has no readings, so it is left out")
        if not any_found:
            raise BadInput("no instrument has a reading")

    def _settings(self, name: str) -> InstrumentSettings:
        settings = msgspec.structs.replace(self.site.instrument(name), **self.overrides)
        return settings if settings.methods else msgspec.structs.replace(settings, methods=("auto",))

    def _step(self, name: str, times: NDArray[np.int64]) -> Step:
        written, recent = self._settings(name).step, times[-INFER_FROM:]
        return Step.parse(written) if written else infer_step(recent[recent >= first_credible(recent)])

    def _series(
        self, name: str, readings: dict[str, _Readings], grid: Grid, stop: int, units: dict[str, str]
    ) -> Series:
        settings = self._settings(name)
        plan = Plan.of(grid, settings)
        values = closed_steps(grid, *readings[name], stop)
        plan = replace(plan, task=replace(plan.task, seed=self.seed))
        first, names = stop - len(values), settings.drivers.by_role().items()
        drivers = {role: grid.means(*readings[each], first, stop) for role, each in names if each in readings}
        return Series(name, settings.unit or units.get(name, ""), plan, first, History(values, drivers))
