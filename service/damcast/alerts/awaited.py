"""How far an instrument's drivers are known, and which of them are missing or stale."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from damcast.bounds import EARLIEST, LATEST
from damcast.readings import Flag, ReadingLog
from damcast.times import DAY, in_words
from damcast_models.behaviour.loads import DUE, INTERVALS, stale_after


class Awaited(NamedTuple):
    known: int  # a reading from this time on has to wait for a driver
    complaint: str | None


def awaited(
    drivers: Mapping[str, ReadingLog], names: Mapping[str, str], newest: int, zone: ZoneInfo
) -> Awaited:
    known, complaints = LATEST, []
    for role, log in drivers.items():
        last, name = log.flags.rfind(Flag.GOOD), names.get(role, role)
        if last < 0:
            known = EARLIEST
            complaints.append(f"its driver {name} has no readings")
            continue
        time = log.times[last]
        if time >= newest:
            continue
        intervals = sorted(b - a for a, b in pairwise(log.times[max(last - INTERVALS, 0) : last + 1])) or [0]
        usual = intervals[len(intervals) // 2]
        known = min(known, time + 1 + int(DUE * usual))
        if newest - time > stale_after(usual / DAY) * DAY:
            complaints.append(f"its driver {name} is stale, last read on {in_words(time, zone)}")
    return Awaited(
        known, f"Its behaviour is not being judged: {'; '.join(complaints)}." if complaints else None
    )
