"""The overview: a tally, the open alerts, and the instruments that match a search."""

from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from damcast import times
from damcast.store.overview import Summary
from damcast.web.glance import Glance
from damcast.web.rows import entry_row, instrument_row, millis, waiting

SIMULATED_SITE = "demo"
ROWS_PER_PAGE, ALERTS_PER_PAGE = 50, 8

_FILTERS: dict[str, Callable[[Summary], bool]] = {
    "all": lambda each: True,
    "alerting": lambda each: bool(each.alerts),
    "silent": lambda each: not each.state.count or any(alert.kind == "silence" for alert in each.alerts),
    "notices": lambda each: bool(each.state.notices),
    "unlimited": lambda each: not each.settings.limits.thresholds and not each.state.retired,
    "retired": lambda each: each.state.retired,
}


class Search(Struct):
    text: str = ""
    site: str = ""
    only: Literal["all", "alerting", "silent", "notices", "unlimited", "retired"] = "all"
    page: Annotated[int, Meta(ge=0)] = 0
    alert_page: Annotated[int, Meta(ge=0)] = 0


def tally(glance: Glance) -> dict[str, Any]:
    unanswered = [alert for alert in glance.alerts if waiting(alert)]
    return {
        "open": len(glance.alerts),
        "waiting": len(unanswered),
        "worst": next((alert.level for alert in unanswered or glance.alerts), None),
        "levels": Counter(alert.level for alert in glance.alerts),
        "simulated": SIMULATED_SITE in glance.settings,
    }


def overview(glance: Glance, search: Search) -> dict[str, Any]:
    words = search.text.casefold().split()
    matching = [
        each
        for each in glance.instruments
        if search.site in ("", each.site) and all(word in each.name.casefold() for word in words)
    ]
    kept = {name: list(filter(keep, matching)) for name, keep in _FILTERS.items()}
    return {
        "tally": tally(glance),
        "zones": {site: each.zone.key for site, each in glance.settings.items()},
        "watched": sum(bool(each.state.count) and not each.state.retired for each in glance.instruments),
        "arrived": millis(max((each.state.arrived for each in glance.instruments), default=0) or None),
        "now": millis(times.now()),
        "filters": {name: len(found) for name, found in kept.items()},
        "alerts": _page(glance.alerts, search.alert_page, ALERTS_PER_PAGE, entry_row),
        "instruments": _page(kept[search.only], search.page, ROWS_PER_PAGE, instrument_row),
    }


def _page(items: list[Any], page: int, size: int, row: Callable[[Any], object]) -> dict[str, Any]:
    page = min(page, max(len(items) - 1, 0) // size)
    rows = [row(item) for item in items[page * size : (page + 1) * size]]
    return {"rows": rows, "page": page, "first": page * size, "total": len(items)}
