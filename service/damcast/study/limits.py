"""Proposing limits from an instrument's history, and trying them on it."""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from damcast.alerts.episodes import RANK
from damcast.config.shapes import child
from damcast.config.sites import Band, Limits, SiteSettings, Written
from damcast.engine.site import Site
from damcast.engine.state import Changes
from damcast.journal import READINGS_PER_RECORD, Readings
from damcast.readings import Flag
from damcast.times import YEAR, duration_in_words, in_words
from damcast_schemas import Level

Times: TypeAlias = NDArray[np.int64]
Values: TypeAlias = NDArray[np.float64]

LEAST_READINGS = 10
CAUTION = """\
# These limits are statistical: they say what is unusual in each instrument's history, not what is safe.
# They are no substitute for design limits. Have the dam's engineer review them before use.
# attention lies just outside the central 99% of the good readings; warning and critical lie beyond all
# of them, by 10% and 30% of their range, and by more if the history is short.
"""


class Firings(NamedTuple):
    episodes: int  # that reached the level
    readings: int


def proposal(
    site: str, settings: SiteSettings, name: str, times: Times, values: Values, unit: str = ""
) -> str:
    """One instrument's table as TOML, or a comment on why it gets none. `unit` is the file's."""
    key = child(f"{child('sites', site)}.instruments", name)
    good = _credible(values[_flags(settings, name, times, values) == Flag.GOOD])
    if len(good) < LEAST_READINGS:
        return f"# {key}: no proposal from {len(good)} good readings; it takes {LEAST_READINGS}.\n"
    if good.min() == good.max():
        return f"# {key}: no proposal, since it has always read {good[0]:.10g}.\n"
    limits, span = propose(good, settings.instrument(name).range), int(times[-1] - times[0])
    if not limits.thresholds:
        return f"# {key}: no proposal, since its readings fill its physical range.\n"
    lines = [
        f"[{key}]",
        f"# {len(good):,} good readings from {good.min():.10g} to {good.max():.10g}, "
        f"{in_words(int(times[0]), settings.zone)} to {in_words(int(times[-1]), settings.zone)}.",
    ]
    if left_out := len(values) - len(good):
        lines.append(f"# Left out as codes, spikes or other faults: {left_out:,}. All but codes count below.")
    if span < YEAR:
        lines.append("# Less than a year of history: a season that it has not seen may cross these limits.")
    if unit and not settings.instrument(name).unit:
        lines.append(f"unit = {msgspec.json.encode(unit).decode()}")
    fired = firings(settings, name, limits, times, values)
    for level, band in reversed(list(limits.worst_first())):
        sides = ", ".join(f"{side} = {limit!r}" for side, limit in _written(band).items())
        episodes, readings = fired[level]
        lines += [
            f"# Would have fired {_count(episodes, 'time')} in {duration_in_words(span)}, "
            f"with {_count(readings, 'reading')} beyond it.",
            f"limits.{level} = {{ {sides} }}",
        ]
    return "\n".join(lines) + "\n"


def propose(good: Values, physical: Band) -> Limits:
    """From readings that are not all equal. A limit that could never be crossed is left out."""
    floor = -math.inf if physical.low is None else physical.low
    ceiling = math.inf if physical.high is None else physical.high
    if physical.low is None and good.min() >= 0:
        floor = 0.0  # rain, seepage and the like
    # The floor keeps the levels apart where the readings differ only by rounding errors.
    spread = max(
        float(np.ptp(good)) * (1 + LEAST_READINGS / len(good)), 1e-9 * float(np.abs(good).max()), 1e-300
    )
    lows, highs = _outward(-good, spread), _outward(good, spread)
    bands = [
        Band(0.0 - low if -low > floor else None, high if high < ceiling else None)
        for low, high in zip(lows, highs, strict=True)
    ]
    return Limits(*(None if band == Band() else band for band in bands))


def firings(
    settings: SiteSettings, name: str, limits: Limits, times: Times, values: Values
) -> dict[Level, Firings]:
    """What the limit rule makes of the history, with the instrument's deadband and clearing delay."""
    own = settings.instrument(name)
    table: Written = {
        "limits": {level: _written(band) for level, band in limits.worst_first()},
        "deadband": own.deadband,
        "clear_after": own.clear_after,
    }
    worst: dict[str, int] = {}
    for changes in _run(settings, name, table, times, values):
        for alert in changes.alerts:
            if alert.kind == "limit":
                worst[alert.id] = max(worst.get(alert.id, 0), RANK[alert.level])
    measured, fired = values[~np.isin(values, settings.codes)], {}
    for level, band in limits.worst_first():
        below = 0 if band.low is None else int((measured < band.low).sum())
        above = 0 if band.high is None else int((measured > band.high).sum())
        fired[level] = Firings(sum(rank >= RANK[level] for rank in worst.values()), below + above)
    return fired


def _outward(good: Values, spread: float) -> list[float]:
    """The three high limits, rounded up to a few digits."""
    usual, most = float(np.quantile(good, 0.995)), float(good.max())
    digits = -math.floor(math.log10(spread / 50))
    exact = (usual + 0.02 * spread, most + 0.1 * spread, most + 0.3 * spread)
    return [round(math.ceil(limit * 10.0**digits) / 10.0**digits, digits) for limit in exact]


def _flags(settings: SiteSettings, name: str, times: Times, values: Values) -> NDArray[np.uint8]:
    """The sensor rule's last word on each reading."""
    verdicts: dict[int, Flag] = {}
    for changes in _run(settings, name, {}, times, values):
        verdicts.update((time, flag) for time, _, flag in changes.readings.get(name, ()))
    return np.array([verdicts[time] for time in times.tolist()], np.uint8)


def _credible(values: Values) -> Values:
    """Without wild values that the sensor rule let through: the earliest, and those that came in pairs."""
    if len(values) < LEAST_READINGS:
        return values
    ordered, tail = np.sort(values), max(2, len(values) // 100)
    low, high = ordered[tail], ordered[-1 - tail]
    if low == high:
        return values
    # The heaviest shower is many times the usual one.
    reach = (20 if low == 0 else 5) * (high - low)
    return np.compress((values >= low - reach) & (values <= high + reach), values)


def _run(
    settings: SiteSettings, name: str, table: Written, times: Times, values: Values
) -> Iterator[Changes]:
    own = settings.instrument(name)
    quiet: Written = {"methods": [], "behaviour": False, "silence": "off"}
    defaults = table | quiet | {"sensor": own.sensor, "range": _written(own.range)}
    site = Site("study", SiteSettings(settings.timezone, settings.codes, defaults))
    for start in range(0, len(times), READINGS_PER_RECORD):
        rows = slice(start, start + READINGS_PER_RECORD)
        names = [name] * len(times[rows])
        site.apply(Readings(site.name, int(times[-1]), names, times[rows].tolist(), values[rows].tolist()))
        yield site.take_changes()


def _written(band: Band) -> dict[str, float]:
    return {side: limit for side, limit in msgspec.structs.asdict(band).items() if limit is not None}


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
