"""An instrument's normal behaviour: which readings teach it, and what it expects of the others."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import msgspec
import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from damcast.bounds import EARLIEST
from damcast.readings import ReadingLog
from damcast.times import DAY, HOUR, YEAR
from damcast_models.behaviour.baseline import Baseline, Expectation
from damcast_models.behaviour.loads import INTERVALS, WINDOWS, Loads, loads_at
from damcast_models.behaviour.watch import BAND, Watch
from damcast_models.contract import Array, CannotFit

Times: TypeAlias = NDArray[np.int64]
Logs: TypeAlias = Mapping[str, ReadingLog]

# The first good reading in each period of this length is a sample. Only samples teach and are judged.
PERIOD = 3 * HOUR
# The baseline learns nothing newer than this, or than the last third of a short history.
EMBARGO = 270 * DAY
REMEMBERS, LEAST_REMEMBERED = 10 * YEAR, 240
REFIT, RETRY = 90 * DAY, 7 * DAY
# Three more readings tell a mature baseline nothing, so at this interval in days it is refitted yearly.
RARELY_READ = 28
# A new sensor or normal gets a first level from a few samples, and a wider band until it has been fitted.
SETTLING, SETTLED, UNSETTLED_BAND = 3, YEAR // 2, math.sqrt(2)
MOST_SPANS = 12
# A drift began well before it left the band.
DRIFT_LEAD = 120 * DAY


class Normal(Struct, omit_defaults=True):
    """The `behaviour` rule's memory. The baseline is in it, as its readings may leave the log."""

    cursor: int = EARLIEST  # samples before this have been judged
    due: int = EARLIEST  # the next fit
    cutoff: int = EARLIEST  # the end of the readings that the last one could use
    edited: bool = False  # those readings have changed
    drivers: dict[str, str] = {}
    baseline: Baseline | None = None
    era: int = EARLIEST  # the start of the readings whose level the baseline has
    widening: float = 1.0
    accepted: list[tuple[int, int]] = []  # from when each new normal holds, and up to when it was seen
    excluded: list[tuple[int, int]] = []  # the spans of past episodes
    watch: Watch = msgspec.field(default_factory=Watch)
    grave: bool = False  # the open episode has reached `warning`
    untried: bool = False  # it did so under loads beyond experience, which no other readings can teach
    woken: int = 0  # when the rule last looked for a driver that it awaits

    @property
    def began(self) -> int:
        """The earliest that the open episode may have begun."""
        return self.watch.since - (0 if self.watch.jump else DRIFT_LEAD)

    def exclude(self, start: int, end: int) -> None:
        spans = sorted(span for span in [*self.excluded, (start, end)] if span[1] > end - REMEMBERS - EMBARGO)
        if len(spans) > MOST_SPANS:
            at = min(range(len(spans) - 1), key=lambda each: spans[each + 1][0] - spans[each][1])
            spans[at : at + 2] = [(spans[at][0], max(spans[at][1], spans[at + 1][1]))]
        self.excluded = spans

    def eras(self, log: ReadingLog) -> list[int]:
        """The times at which the level changed by an amount that nobody has given."""
        replaced = (each.time for each in log.breaks if each.offset is None)
        return sorted({EARLIEST, *replaced, *(start for start, _ in self.accepted)})

    def era_at(self, log: ReadingLog, time: int) -> int:
        return max(start for start in self.eras(log) if start <= max(time, EARLIEST))


class Explained(NamedTuple):
    value: Array
    lower: Array
    upper: Array


def explained(log: ReadingLog, drivers: Logs, normal: Normal, times: Times) -> Explained:
    """What the loads explain at ascending times, on the present datum and normal. NaN where unknown."""
    baseline = normal.baseline
    if baseline is None or not len(times) or set(drivers) != set(baseline.roles):
        return Explained(*np.full((3, len(times)), np.nan))
    expected = expect(baseline, drivers, times)
    value = np.where(normal.era >= log.comparable_from, expected.value, np.nan)
    reach = BAND * np.hypot(expected.deviation * normal.widening, expected.doubt)
    return Explained(value, value - reach, value + reach)


def expect(baseline: Baseline, drivers: Logs, times: Times) -> Expectation:
    return baseline.expect(times / DAY, _loads({role: drivers[role] for role in baseline.roles}, times))


def samples(log: ReadingLog, start: int, end: int, before: int = 0) -> tuple[Times, Array]:
    """Those in [start, end), after up to `before` earlier ones."""
    first = log.index(start)
    if before and first:
        # Twice as far as needed, since some readings may not be good.
        start_of_look = min(start - 2 * before * PERIOD, log.times[max(first - 2 * before, 0)])
    else:
        start_of_look = start
    times, values = log.good(log.index(start_of_look - start_of_look % PERIOD), log.index(end))
    periods, keep = times // PERIOD, np.ones(len(times), np.bool_)
    keep[1:] = periods[1:] != periods[:-1]
    times, values = times[keep], values[keep]
    skip = max(int(times.searchsorted(start)) - before, 0)
    return times[skip:], values[skip:]


def learn(log: ReadingLog, drivers: Logs, normal: Normal, now: int) -> None:
    """Fit the baseline for the sample at `now`. If there is too little to learn from, the old one stays."""
    normal.cutoff = now - min(EMBARGO, (now - log.times[0]) // 3)
    if normal.watch.side:
        normal.cutoff = min(normal.cutoff, normal.began)
    oldest = log.times[max(log.index(normal.cutoff) - LEAST_REMEMBERED, 0)]
    times, values = _teaching(log, normal, min(normal.cutoff - REMEMBERS, oldest), normal.cutoff)
    eras = normal.eras(log)
    with suppress(CannotFit):
        numbers = np.searchsorted(eras, times, "right") - 1
        normal.baseline = Baseline.fit(times / DAY, values, _loads(drivers, times), numbers)
        last = eras[numbers[-1]]
        settled = last == EARLIEST or np.ptp(times[times >= last]) >= SETTLED
        normal.era, normal.widening = last if settled else EARLIEST, 1.0
    settle(log, drivers, normal, now)


def time_to_refit(log: ReadingLog, normal: Normal, now: int) -> int:
    if normal.baseline is None:
        return RETRY
    mature = normal.widening == 1 and now - max(log.times[0], normal.era) >= REMEMBERS
    fresh = normal.baseline.origin * DAY > normal.cutoff - YEAR  # or the last fit failed
    return YEAR if mature and fresh and normal.baseline.interval >= RARELY_READ else REFIT


def settle(log: ReadingLog, drivers: Logs, normal: Normal, now: int) -> None:
    """Give the baseline the level of a young era, once that has a few samples before `now`."""
    baseline, era = normal.baseline, normal.era_at(log, now)
    if baseline is None or normal.era == era:
        return
    times, values = _teaching(log, normal, era, now)
    errors = values - expect(baseline, drivers, times).value
    times, errors = times[~np.isnan(errors)], errors[~np.isnan(errors)]
    if len(times) >= SETTLING:
        until = max(times[SETTLING - 1], dict(normal.accepted).get(era, era), era + (now - era) // 3)
        baseline.level += float(np.median(errors[times <= until]))
        normal.era, normal.widening = era, UNSETTLED_BAND


def accept(log: ReadingLog, drivers: Logs, normal: Normal, since: int, newest: int) -> None:
    """Make the present state normal. Readings on the way to it teach nothing."""
    times, values = samples(log, since, newest + 1)
    start = since
    if normal.baseline and len(times) > SETTLING:
        errors = values - expect(normal.baseline, drivers, times).value
        steady = np.abs(errors - np.median(errors[-SETTLING:])) < 2 * BAND * normal.baseline.deviation
        if (
            steady.mean() < 0.95
            or np.ptp(np.quantile(errors, [0.25, 0.75])) > BAND * normal.baseline.deviation
        ):
            start = int(times[-SETTLING])
    normal.excluded = [(first, min(last, start - 1)) for first, last in normal.excluded if first < start]
    if start > since:
        normal.exclude(since, start - 1)
    kept = [each for each in normal.accepted if newest - REMEMBERS - EMBARGO < each[1] and each[0] < start]
    normal.accepted, normal.era = [*kept, (start, newest)], EARLIEST


def _teaching(log: ReadingLog, normal: Normal, start: int, end: int) -> tuple[Times, Array]:
    times, values = samples(log, start, end)
    keep = np.ones(len(times), np.bool_)
    for first, last in normal.excluded:
        keep &= (times < first) | (times > last)
    return times[keep], values[keep]


def _loads(drivers: Logs, times: Times) -> Loads:
    series = {}
    start, end = (int(times[0]) - int(WINDOWS[-1]) * DAY, int(times[-1])) if len(times) else (0, 0)
    for role, log in drivers.items():
        read, values = log.good(max(log.index(start) - 2 * INTERVALS, 0), log.index(end + 1))
        series[role] = (read / DAY, values)
    return loads_at(times / DAY, series)
