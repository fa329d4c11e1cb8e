"""The Redis commands and the outputs that the engine's changes come to."""

from collections.abc import Container, Iterable
from typing import TypeAlias

import msgspec

from damcast.config.service import KeepSettings
from damcast.engine.pace import PAUSE
from damcast.engine.site import FILE_PATIENCE
from damcast.engine.state import Changes
from damcast.store import archive, events, forecasts, keys
from damcast.transport.base import Output
from damcast_schemas import Alert

Command: TypeAlias = tuple[str | bytes | int, ...]

_PAIRS_PER_COMMAND = 1000  # Lua's stack takes about 8,000 arguments


class Batch:
    def __init__(
        self,
        changes: Iterable[Changes],
        known_years: set[tuple[str, str, int]],
        keep: KeepSettings,
        published: Container[tuple[str, int]] = (),
    ) -> None:
        """`known_years` saves repeating what the store already has, and is added to.

        Events whose id and sequence are in `published` are stored, but do not go out again.
        """
        self._keep, self._published = keep, published
        self.commands: list[Command] = []
        self.outputs: list[Output] = []
        for change in changes:
            self._add_state(change)
            self._add_readings(change, known_years)
            self._add_events(change)
            self._add_backlog(change)
            self._add_forecasts(change)
            self.outputs += (
                Output("rejected", each.source, msgspec.json.encode(each)) for each in change.rejected
            )

    def _add_state(self, change: Changes) -> None:
        if change.settings is not None:
            self.commands.append(("HSET", keys.SITES, change.site, msgspec.json.encode(change.settings)))
        states = {name: msgspec.msgpack.encode(state) for name, state in change.states.items()}
        self._add_pairs(("HSET", keys.instruments(change.site)), states)
        self._add_pairs(("HSET", keys.models(change.site)), change.models)

    def _add_readings(self, change: Changes, known_years: set[tuple[str, str, int]]) -> None:
        for name, rows in change.readings.items():
            for year, packed in archive.pack(rows).items():
                self.commands.append(("RPUSH", keys.readings(change.site, name, year), bytes(packed)))
                if (change.site, name, year) not in known_years:
                    known_years.add((change.site, name, year))
                    self.commands.append(("SADD", keys.years(change.site, name), year))

    def _add_events(self, change: Changes) -> None:
        for event in change.events:
            alert, value = event.message, msgspec.json.encode(event.message)
            self.commands.append(("XADD", keys.EVENTS, "*", *events.fields(event, value)))
            if not isinstance(alert, Alert):
                continue
            if alert.state == "cleared":
                self.commands.append(("HDEL", keys.open_alerts(change.site), alert.id))
            else:
                self.commands.append(("HSET", keys.open_alerts(change.site), alert.id, value))
            if (alert.id, alert.sequence) not in self._published:
                self.outputs.append(Output("alerts", f"{change.site}/{alert.instrument}", value))

    def _add_backlog(self, change: Changes) -> None:
        """These keys expire, so that a worker that has died holds back no notification."""
        key = keys.site_backlog(change.site)
        self.commands.append(
            ("SET", key, 1, "PX", FILE_PATIENCE // 1000) if change.in_backlog else ("DEL", key)
        )
        for name in change.pouring:
            self.commands.append(("SET", keys.backlog(change.site, name), 1, "PX", PAUSE // 1000))

    def _add_forecasts(self, change: Changes) -> None:
        self.commands += [("DEL", keys.forecast(change.site, name)) for name in change.forgotten]
        latest = {}
        for forecast in change.forecasts:
            value = latest[keys.forecast(change.site, forecast.instrument)] = msgspec.json.encode(forecast)
            self.outputs.append(Output("forecasts", f"{change.site}/{forecast.instrument}", value))
            self.commands.append(("XADD", keys.FORECASTS, "*", "forecast", value))
            if self._keep.forecasts:
                key = keys.past_forecasts(change.site, forecast.instrument)
                self.commands += (
                    ("RPUSH", key, forecasts.pack(forecast)),
                    ("LTRIM", key, -self._keep.forecasts, -1),
                )
        if latest:
            self.commands.append(("XTRIM", keys.FORECASTS, "MAXLEN", "~", forecasts.IN_FEED))
        self._add_pairs(("MSET",), latest)

    def _add_pairs(self, command: Command, pairs: dict[str, bytes]) -> None:
        items = list(pairs.items())
        for at in range(0, len(items), _PAIRS_PER_COMMAND):
            words: list[str | bytes] = []
            for pair in items[at : at + _PAIRS_PER_COMMAND]:
                words += pair
            self.commands.append((*command, *words))
