"""Feeding the simulated dam to a service, and printing what comes out of it."""

import asyncio
from contextlib import suppress

from rich.console import Console
from rich.table import Table
from rich.text import Text

from damcast import times
from damcast.demo.dam import FAULT_BEGINS, FAULTY, HISTORY_DAYS, LIVE_DAYS, SITE, Dam
from damcast.runtime.service import Service
from damcast.store.events import START, events_after
from damcast.store.forecasts import latest_forecast
from damcast_schemas import Alert, Forecast

FIT_SECONDS = 30  # the live readings begin by then, even on a machine too slow to have fitted all
DAYS_PER_TABLE = 30
_STYLES = {"attention": "yellow", "warning": "dark_orange", "critical": "bold red"}


class Show:
    def __init__(self, dam: Dam, seconds_per_day: float) -> None:
        self._dam, self._seconds_per_day = dam, seconds_per_day
        self._console = Console(markup=False, highlight=False)
        self._seen = START

    async def __call__(self, service: Service) -> None:
        say, dam = self._console.print, self._dam
        say("This dam is SIMULATED: none of its readings is real. Ctrl-C stops the demo.", style="bold")
        say(f"Open the operator's page at {service.address}", style="bold")
        say(f"gRPC is at {service.grpc_address}")
        say(f"Loading {HISTORY_DAYS // 365} years of daily readings, and fitting the models...")
        await service.transport.append([dam.readings.record(SITE, times.now(), 0, dam.rows(0))])
        with suppress(TimeoutError):
            async with asyncio.timeout(FIT_SECONDS):
                while sum(made.fitted for made in await self._forecasts(service)) < len(dam.readings.names):  # noqa: ASYNC110
                    await asyncio.sleep(0.2)
        for day in range(LIVE_DAYS):
            if day % DAYS_PER_TABLE == 0:
                say(self._table(await self._forecasts(service)))
            if day == 0:
                say(f"Live readings follow, a simulated day every {self._seconds_per_day:g} s.")
            if day == FAULT_BEGINS:
                say(f"Simulated fault: the drain beside {FAULTY} begins to clog.", style="bold")
            await service.transport.append(
                [dam.readings.record(SITE, times.now(), dam.rows(day), dam.rows(day + 1))]
            )
            await asyncio.sleep(self._seconds_per_day)
            await self._print_alerts(service)
        say("The simulation has reached today. The service runs on until Ctrl-C.")

    async def _forecasts(self, service: Service) -> list[Forecast]:
        found = [await latest_forecast(service.redis, SITE, name) for name in self._dam.readings.names]
        return [forecast for forecast in found if forecast is not None]

    def _table(self, forecasts: list[Forecast]) -> Table:
        origin = f" from {forecasts[0].origin:%Y-%m-%d}" if forecasts else ""
        table = Table(
            "Instrument", "Method", "Next day", "In two weeks (95%)", title=f"Forecasts{origin} (simulated)"
        )
        for made in forecasts:
            unit = self._dam.settings.instrument(made.instrument).unit
            first, last = made.points[0], made.points[-1]
            ahead = f"{last.value:.2f} ({last.lower:.2f} to {last.upper:.2f})"
            table.add_row(made.instrument, made.method, f"{first.value:.2f} {unit}", ahead)
        return table

    async def _print_alerts(self, service: Service) -> None:
        for position, event in await events_after(service.redis, self._seen):
            self._seen, alert = position, event.message
            if not isinstance(alert, Alert):
                continue
            style = "green" if alert.state == "cleared" else _STYLES[alert.level]
            title = f"{alert.level.upper()} {alert.kind} alert {alert.state}: "
            self._console.print(Text.assemble((title, style), alert.message))
