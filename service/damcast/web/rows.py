"""An instrument and an alert as the page shows them. Times are in milliseconds."""

import math
from typing import Any

import msgspec

from damcast.store.overview import Summary
from damcast_schemas import Action, Alert


def millis(micros: int | None) -> int | None:
    return None if micros is None else micros // 1000


def waiting(alert: Alert) -> bool:
    """Nobody has seen to it."""
    return not alert.acknowledged and alert.shelved_until is None


def decimals(value: float | None, error: float | None) -> int:
    """Enough for four significant digits, and for the first digit of the forecasts' error."""
    wanted = [3 - math.floor(math.log10(abs(value)))] if value and math.isfinite(value) else []
    if error and math.isfinite(error) and error > 1e-7 * abs(value or 0):
        # A value that happens to be near zero needs no more digits than its neighbours.
        needed = -math.floor(math.log10(error))
        return min(max(needed, min([*wanted, needed + 1]), 0), 12)
    return min(max(wanted[0] + 1, 0), 12) if wanted else 2


def condition(summary: Summary) -> str:
    if summary.alerts:
        return summary.alerts[0].level
    return "retired" if summary.state.retired else "normal" if summary.state.count else "unheard"


def instrument_row(summary: Summary) -> dict[str, Any]:
    state, outlook = summary.state, summary.state.outlook
    return {
        "site": summary.site,
        "name": summary.name,
        "unit": summary.unit,
        "condition": condition(summary),
        "kinds": sorted({alert.kind for alert in summary.alerts}),
        "value": state.value,
        "newest": millis(state.newest),
        "decimals": decimals(state.value, outlook.error if outlook else None),
        "outlook": outlook and outlook._asdict() | {"time": millis(outlook.time)},
        "limited": bool(summary.settings.limits.thresholds),
        "notices": list(state.notices.values()),
    }


def entry_row(entry: Alert | Action) -> dict[str, Any]:
    fields = msgspec.structs.asdict(entry)
    for name in ("time", "opened", "shelved_until"):
        if fields.get(name):
            fields[name] = round(fields[name].timestamp() * 1000)
    return fields


def episode_row(first: Alert, worst: Alert, last: Alert) -> dict[str, Any]:
    """One that has cleared is told as it was at its worst, and an open one as it stands."""
    told = worst if last.state == "cleared" else last
    return entry_row(last) | {"level": told.level, "message": told.message, "first_level": first.level}
