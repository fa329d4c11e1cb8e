"""What an instrument's chart draws in a span of time. NumPy work, for a thread."""

from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta, Struct

from damcast.alerts.normal import Normal, explained
from damcast.bounds import EARLIEST, LATEST
from damcast.readings import Flag
from damcast.step import DAILY, Step
from damcast.web.decimation import line, points
from damcast.web.records import Record

Millis = Annotated[int, Meta(ge=EARLIEST // 1000, le=LATEST // 1000)]

# The line is broken where this many steps have no reading.
_GAP_STEPS = 10


class Window(Struct, frozen=True):
    site: str
    name: str
    start: Millis | None = None
    end: Millis | None = None
    span: Annotated[int, Meta(gt=0, le=(LATEST - EARLIEST) // 1000)] | None = None  # up to the newest reading
    columns: Annotated[int, Meta(ge=50, le=2000)] = 1000


def normal_of(record: Record) -> Normal:
    return msgspec.convert(record.state.memory.get("behaviour") or {}, Normal)


def series(record: Record, drivers: dict[str, Record], step: str, window: Window) -> dict[str, Any]:
    times, values, flags = (np.ascontiguousarray(record.rows[field]) for field in ("time", "value", "flag"))
    start = EARLIEST if window.start is None else window.start * 1000
    end = LATEST if window.end is None else window.end * 1000
    if window.span and record.state.newest is not None:
        start = record.state.newest - window.span * 1000
    inside = (times >= start) & (times <= end)

    def marked(flag: Flag) -> dict[str, Any]:
        chosen = inside & (flags == flag)
        return points(times[chosen], values[chosen], window.columns)

    good = (flags == Flag.GOOD) & np.isfinite(values)
    good_times, good_values = times[good], values[good]
    first, stop = int(good_times.searchsorted(start)), int(good_times.searchsorted(end, "right"))
    gap = _GAP_STEPS * (Step.parse(step) if step else DAILY).length
    # One more reading on each side carries the line to the edges, unless a gap lies between.
    first -= bool(0 < first < len(good_times) and good_times[first] - good_times[first - 1] <= gap)
    stop += bool(0 < stop < len(good_times) and good_times[stop] - good_times[stop - 1] <= gap)
    shown = good_times[first:stop]
    return {
        "start": None if start == EARLIEST else start // 1000,
        "count": int(inside.sum()),
        "thinned": len(shown) > 2 * window.columns,
        "readings": line(shown, good_values[first:stop], window.columns, gap),
        "suspect": marked(Flag.SUSPECT),
        "withdrawn": marked(Flag.WITHDRAWN)["times"],
        "codes": marked(Flag.CODE)["times"],
        "explained": _explained(record, drivers, shown[:: max(1, len(shown) // window.columns)]),
    }


def _explained(record: Record, drivers: dict[str, Record], times: Any) -> dict[str, Any] | None:
    normal = normal_of(record)
    if normal.baseline is None:
        return None
    log = record.log()
    # The baseline has the level of the present normal, which says nothing of the readings before it.
    times = times[times >= normal.era]
    found = explained(log, {role: driver.log() for role, driver in drivers.items()}, normal, times)
    known = ~np.isnan(found.value)
    if not known.any():
        return None
    # The chart shows readings as they were read, each on the datum of its time.
    shift = sum((np.where(times < time, offset or 0.0, 0.0) for time, offset in log.breaks), np.zeros(1))
    bands = {name: (values - shift).tolist() for name, values in found._asdict().items()}
    return {"times": (times // 1000).tolist(), "drivers": normal.drivers, **bands}
