"""The routes of the operator's page. The JSON ones are internal to it, and may change with it."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

import msgspec
from aiohttp import web
from msgspec import Struct
from redis.asyncio import Redis

from damcast.engine.grid import Grid
from damcast.errors import NotFound, Unavailable
from damcast.runtime.backend import Backend
from damcast.step import DAILY, Step
from damcast.store.forecasts import latest_forecast, past_forecasts
from damcast.store.overview import Summary
from damcast.web.analysis import accuracy, components
from damcast.web.assets import Assets
from damcast.web.cache import Cache
from damcast.web.commands import Command, carry_out
from damcast.web.glance import Glance, Lookout
from damcast.web.guard import as_json, body_of
from damcast.web.history import History
from damcast.web.overview import Search, overview, tally
from damcast.web.records import Records, summary_of
from damcast.web.rows import entry_row, episode_row, instrument_row, millis
from damcast.web.series import Window, normal_of, series
from damcast_schemas import Alert

T = TypeVar("T")


class _Named(Struct, frozen=True):
    site: str
    name: str
    id: str = ""  # of an alert


def _query(request: web.Request, kind: type[T]) -> T:
    return msgspec.convert(dict(request.query), kind, strict=False)


class Page:
    def __init__(self, service: Backend) -> None:
        self._service, self._records, self._history = service, Records(), History()
        self._lookout = Lookout()
        self._glances, self._troubles = Cache[Glance](1), Cache[str | None](1)
        self._series, self._accuracy = Cache[Any](1, 64), Cache[Any](5, 64)
        self._components = Cache[Any](60, 32)
        # The engine needs a core more than a crowd of viewers does.
        self._threads = asyncio.Semaphore(2)

    def routes(self) -> list[web.RouteDef]:
        assets = Assets()
        views = (self.status, self.overview, self.instrument, self.series, self.accuracy, self.components)
        return [
            web.get("/", assets.serve),
            web.get("/static/{name}", assets.serve),
            *(web.get(f"/page/{view.__name__}", view) for view in (*views, self.alert)),
            web.post("/page/act", self.act),
        ]

    async def status(self, _: web.Request) -> web.Response:
        reason = await self._troubles.get(None, self._service.trouble)
        if reason:
            return as_json({"stopped": reason, "troubles": [], "tally": None})
        glance = await self._glance()
        return as_json({"stopped": None, "troubles": glance.troubles, "tally": tally(glance)})

    async def overview(self, request: web.Request) -> web.Response:
        return as_json(overview(await self._glance(), _query(request, Search)))

    async def instrument(self, request: web.Request) -> web.Response:
        summary = await self._summary(_query(request, _Named))
        site, name, state = summary.site, summary.name, summary.state
        episodes = await self._history.episodes(self._redis, site, name)
        forecast = await latest_forecast(self._redis, site, name)
        return as_json(
            instrument_row(summary)
            | {
                "zone": self._lookout.settings[site].zone.key,
                "step": summary.step,
                "step_length": millis(self._grid(summary).step.length),
                "version": [state.count, state.arrived, state.actions[-1:]],
                "limits": summary.settings.limits,
                "drivers": summary.settings.drivers.by_role(),
                "breaks": [{"time": millis(time), "offset": offset} for time, offset in state.breaks],
                "forecast": forecast,
                "episodes": [episode_row(*events) for events in episodes],
            }
        )

    async def series(self, request: web.Request) -> web.Response:
        window = _query(request, Window)
        summary = await self._summary(window)

        async def make() -> Any:
            record = await self._records.of(self._redis, window.site, window.name)
            normal = normal_of(record)
            drivers = {
                role: await self._records.of(self._redis, window.site, name)
                for role, name in normal.drivers.items()
                if normal.baseline and role in normal.baseline.roles
            }
            return await self._in_thread(series, record, drivers, summary.step, window)

        state = summary.state
        return as_json(await self._series.get((window, state.count, *state.actions[-1:]), make))

    async def accuracy(self, request: web.Request) -> web.Response:
        summary = await self._summary(named := _query(request, _Named))

        async def make() -> Any:
            record = await self._records.of(self._redis, named.site, named.name)
            forecasts = await past_forecasts(self._redis, named.site, named.name)
            return await self._in_thread(accuracy, record, self._grid(summary), forecasts)

        return as_json(await self._accuracy.get(named, make))

    async def components(self, request: web.Request) -> web.Response:
        summary = await self._summary(named := _query(request, _Named))
        grid = self._grid(summary)

        async def make() -> Any:
            record = await self._records.of(self._redis, named.site, named.name)
            return await self._in_thread(
                components, record, grid, summary.settings.period or grid.step.period
            )

        # A history that has doubled, as one does while it loads, is worth splitting again at once.
        return as_json(await self._components.get((named, summary.state.count.bit_length()), make))

    async def alert(self, request: web.Request) -> web.Response:
        named = _query(request, _Named)
        entries = await self._history.episode(self._redis, named.site, named.name, named.id)
        events = [entry for entry in entries if isinstance(entry, Alert)]
        if not events:
            raise NotFound(f"{named.name!r} of site {named.site} has had no alert {named.id!r}")
        return as_json({"alert": entry_row(events[-1]), "history": [entry_row(each) for each in entries]})

    async def act(self, request: web.Request) -> web.Response:
        command = await body_of(request, Command)
        self._check_started()
        outcome = await carry_out(self._service, command)
        self._glances.clear()
        return as_json({"message": outcome.message})

    def _check_started(self) -> None:
        if not self._service.started:
            raise Unavailable("damcast is still starting")

    @property
    def _redis(self) -> Redis:
        self._check_started()
        return self._service.redis

    async def _glance(self) -> Glance:
        return await self._glances.get(None, lambda: self._lookout.glance(self._redis))

    async def _summary(self, named: _Named | Window) -> Summary:
        glance = await self._glance()
        if named.site not in glance.settings:
            raise NotFound(f"there is no site {named.site!r}")
        return await summary_of(
            self._redis, named.site, named.name, glance.settings[named.site], glance.alerts
        )

    def _grid(self, summary: Summary) -> Grid:
        step = Step.parse(summary.step) if summary.step else DAILY
        return Grid.through(summary.state.first or 0, step, self._lookout.settings[summary.site].zone)

    async def _in_thread(self, work: Callable[..., T], *arguments: Any) -> T:
        async with self._threads:
            return await asyncio.to_thread(work, *arguments)
