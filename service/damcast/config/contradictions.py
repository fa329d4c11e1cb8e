"""Where one instrument's settings, as resolved, work against each other."""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

from damcast.config.sites import InstrumentSettings
from damcast.step import Step
from damcast.times import parse_duration


class Problem(NamedTuple):
    keys: tuple[str, ...]  # within an instrument's table; any of them could be the one to change
    text: str


class _Limit(NamedTuple):
    level: str
    side: str
    value: float

    @property
    def key(self) -> str:
        return f"limits.{self.level}.{self.side}"

    def __str__(self) -> str:
        return f"the {self.level} {self.side} limit ({self.value:.10g})"


def contradictions(settings: InstrumentSettings) -> Iterator[Problem]:
    mildest_first = list(settings.limits.worst_first())[::-1]
    lows = [_Limit(level, "low", band.low) for level, band in mildest_first if band.low is not None]
    highs = [_Limit(level, "high", band.high) for level, band in mildest_first if band.high is not None]
    yield from _order(lows, highs)
    yield from _range(settings, lows + highs)
    yield from _deadband(settings.deadband, lows, highs)
    yield from _rates(settings)
    step, silence = settings.step, settings.silence
    if step and silence not in ("auto", "off") and parse_duration(silence) < Step.parse(step).length:
        text = f"silence ({silence}) is shorter than the step ({step}), so it may alert between readings"
        yield Problem(("silence", "step"), text)
    for (role, name), (other, same) in combinations(settings.drivers.by_role().items(), 2):
        if name == same:
            yield Problem(
                (f"drivers.{other}", f"drivers.{role}"), f"{name} is both the {role} and the {other}"
            )


def _order(lows: list[_Limit], highs: list[_Limit]) -> Iterator[Problem]:
    for limits, sign, beyond in ((lows, -1, "below"), (highs, 1, "above")):
        for mild, severe in pairwise(limits):
            if sign * severe.value <= sign * mild.value:
                yield Problem((severe.key, mild.key), f"wrong order: {severe} must be {beyond} {mild}")
    if lows and highs:
        low, high = max(lows, key=lambda each: each.value), min(highs, key=lambda each: each.value)
        if low.value >= high.value:
            yield Problem((low.key, high.key), f"wrong order: {low} must be below {high}")


def _range(settings: InstrumentSettings, limits: list[_Limit]) -> Iterator[Problem]:
    low, high = settings.range.low, settings.range.high
    if low is not None and high is not None and low >= high:
        text = f"wrong order: the range's low ({low:.10g}) must be below its high ({high:.10g})"
        yield Problem(("range.low", "range.high"), text)
        return
    for limit in limits:
        if low is not None and limit.value < low:
            yield Problem((limit.key, "range.low"), f"{limit} is below the physical range, from {low:.10g}")
        if high is not None and limit.value > high:
            yield Problem(
                (limit.key, "range.high"), f"{limit} is above the physical range, up to {high:.10g}"
            )


def _deadband(deadband: float | None, lows: list[_Limit], highs: list[_Limit]) -> Iterator[Problem]:
    pairs = [*pairwise(lows), *pairwise(highs), *zip(lows[:1], highs[:1], strict=False)]
    gaps = [(abs(one.value - other.value), one, other) for one, other in pairs if one.value != other.value]
    if deadband and gaps and deadband > min(gaps)[0]:
        _, one, other = min(gaps)
        text = f"the deadband ({deadband:.10g}) is wider than the gap between {one} and {other}"
        yield Problem(("deadband", one.key, other.key), f"{text}, so alerts would be slow to ease or clear")


def _rates(settings: InstrumentSettings) -> Iterator[Problem]:
    rate = settings.rate
    levels = {"attention": rate.attention, "warning": rate.warning, "critical": rate.critical}
    given = [(level, allowed) for level, allowed in levels.items() if allowed is not None]
    for (mild, less), (severe, more) in pairwise(given):
        if more <= less:
            text = f"wrong order: the {severe} rate ({more:.10g}) must be above the {mild} rate ({less:.10g})"
            yield Problem((f"rate.{severe}", f"rate.{mild}"), text)
