"""Routes: who is told of which alerts, and who is next if nobody acknowledges."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias, get_args

from msgspec import Struct

from damcast.alerts.episodes import RANK
from damcast.bounds import check_site
from damcast.config.shapes import child, suggestion
from damcast.errors import BadInput
from damcast.times import parse_duration
from damcast_schemas import Alert, Kind, Level


class Route(Struct, frozen=True):
    urls: tuple[str, ...] = ()
    sites: tuple[str, ...] = ()  # none: all
    level: Level | None = None  # the lowest
    kinds: tuple[str, ...] = ()
    history: bool = True
    escalate_to: str | None = None
    escalate_after: str = "30min"

    def __repr__(self) -> str:
        return f"Route({', '.join(f'{key}={value!r}' for key, value in self.__rich_repr__())})"

    def __rich_repr__(self) -> Iterator[tuple[str, object]]:  # type: ignore[override]
        """The URLs hold passwords and tokens."""
        for key in self.__struct_fields__:
            yield key, ("...",) * len(self.urls) if key == "urls" else getattr(self, key)

    def passes(self, alert: Alert) -> bool:
        return (
            (not self.sites or alert.site in self.sites)
            and (not self.kinds or alert.kind in self.kinds)
            and RANK[alert.level] >= RANK[self.level or "attention"]
        )


Routes: TypeAlias = Mapping[str, Route]


def first_to_hear(routes: Routes, alert: Alert) -> list[str]:
    """A route that others escalate to waits for them, unless it has filters of its own."""
    later = {route.escalate_to for route in routes.values()}
    return [
        name
        for name, route in routes.items()
        if route.passes(alert) and (name not in later or route.sites or route.level or route.kinds)
    ]


def urls_variable(name: str) -> str:
    return f"DAMCAST_ROUTES_{name.upper().replace('-', '_')}_URLS"


def check_routes(routes: Routes, usable: Callable[[str], bool]) -> None:
    for name, route in routes.items():
        key = child("routes", name)
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", name):
            raise BadInput(f"{key}: a route's name is up to 64 letters, digits, _ and -")
        if not route.urls:
            raise BadInput(f"{key}: it has no urls; list them there, or in {urls_variable(name)}")
        for number, url in enumerate(route.urls, 1):
            if not usable(url):
                raise BadInput(
                    f"{key}.urls: number {number} is not a URL that Apprise can use, like "
                    "mailtos://user:password@example.org?to=duty@example.org (not shown: it may be secret)"
                )
        try:
            place = "sites"
            for site in route.sites:
                check_site(site)
            place = "kinds"
            if not set(route.kinds) <= set(get_args(Kind)):
                raise BadInput(f"expected one of {', '.join(get_args(Kind))}")
            place = "escalate_after"
            parse_duration(route.escalate_after)
        except BadInput as error:
            raise BadInput(f"{key}.{place}: {error}") from None
        if route.escalate_to is not None and route.escalate_to not in routes:
            hint = suggestion(route.escalate_to, routes) or f"; the routes are {', '.join(routes)}"
            raise BadInput(f"{key}.escalate_to: there is no route of that name{hint}")
    for name in routes:
        chain = [name]
        while following := routes[chain[-1]].escalate_to:
            if following in chain:
                circle = " -> ".join([*chain, following])
                raise BadInput(f"routes.{chain[-1]}.escalate_to: the routes go round in a circle, {circle}")
            chain.append(following)
