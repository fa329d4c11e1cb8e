"""Each instrument's gauges, in Prometheus's text format.

The lines are written here because prometheus_client renders a whole registry in one call, which at
thousands of instruments would hold up the event loop that also checks limits.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, get_args

from damcast.engine.state import Outlook
from damcast.store.overview import Summary
from damcast.times import SECOND
from damcast_schemas import Level

INSTRUMENTS_IN_A_PIECE = 500

_RANKS = {level: rank for rank, level in enumerate(get_args(Level), 1)}

# Labels beyond the site and the instrument, as written, and a value. None leaves the series out.
Samples = Iterable[tuple[str, float | None]]


class _Gauge(NamedTuple):
    name: str
    meaning: str
    samples: Callable[[Summary], Samples]


def exposition(summaries: Sequence[Summary], now: int) -> Iterator[str]:
    """In pieces that each take a few milliseconds. Retired instruments are left out."""
    labelled = [
        (f"site={_quoted(each.site)},instrument={_quoted(each.name)}", each)
        for each in summaries
        if not each.state.retired
    ]
    for gauge in _gauges(now) if labelled else ():
        name = f"damcast_instrument_{gauge.name}"
        yield f"# HELP {name} {gauge.meaning}\n# TYPE {name} gauge\n"
        for start in range(0, len(labelled), INSTRUMENTS_IN_A_PIECE):
            yield "".join(
                f"{name}{{{labels}{more}}} {value}\n"
                for labels, summary in labelled[start : start + INSTRUMENTS_IN_A_PIECE]
                for more, value in gauge.samples(summary)
                if value is not None
            )


def _gauges(now: int) -> list[_Gauge]:
    def age(summary: Summary) -> Samples:
        newest = summary.state.newest
        return [] if newest is None else [("", (now - newest) / SECOND)]

    return [
        _Gauge("info", "Always 1; gives the unit, the step and the serving method", _info),
        _Gauge("reading", "The newest measurement", lambda each: [("", each.state.value)]),
        _Gauge("reading_age_seconds", "Time since the newest measurement was taken", age),
        _Gauge("forecast", "The forecast for the next step", _outlook(lambda each: each.value)),
        _Gauge("forecast_lower", "The lower bound of its interval", _outlook(lambda each: each.lower)),
        _Gauge("forecast_upper", "The upper bound of its interval", _outlook(lambda each: each.upper)),
        _Gauge(
            "forecast_timestamp_seconds", "The start of that step", _outlook(lambda each: each.time / SECOND)
        ),
        _Gauge(
            "forecast_error",
            "Walk-forward mean absolute error, one step ahead",
            _outlook(lambda each: each.error),
        ),
        _Gauge("limit", "A configured limit", _limits),
        _Gauge("alert_level", "The worst open alert: 0 none, 1 attention, 2 warning, 3 critical", _level),
    ]


def _info(summary: Summary) -> Samples:
    method = summary.state.outlook.method if summary.state.outlook else ""
    return [(f",unit={_quoted(summary.unit)},step={_quoted(summary.step)},method={_quoted(method)}", 1)]


def _outlook(part: Callable[[Outlook], float | None]) -> Callable[[Summary], Samples]:
    return lambda summary: [("", part(summary.state.outlook))] if summary.state.outlook else []


def _limits(summary: Summary) -> Samples:
    for level, band in summary.settings.limits.worst_first():
        yield f',level="{level}",side="low"', band.low
        yield f',level="{level}",side="high"', band.high


def _level(summary: Summary) -> Samples:
    return [("", max((_RANKS[alert.level] for alert in summary.alerts), default=0))]


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n") + '"'
