"""The Redis commands and the outputs that the engine's changes come to."""

from collections.abc import Iterable
from typing import TypeAlias

import msgspec

from damcast.engine.state import Changes
from damcast.store import archive, keys
from damcast.transport.base import Output

Command: TypeAlias = tuple[str | bytes | int, ...]

_PAIRS_PER_COMMAND = 1000  # Lua's stack takes about 8,000 arguments


class Batch:
    def __init__(self, changes: Iterable[Changes], known_years: set[tuple[str, str, int]]) -> None:
        """`known_years` saves repeating what the store already has, and is added to."""
        self.commands: list[Command] = []
        self.outputs: list[Output] = []
        for change in changes:
            self._add_state(change)
            self._add_readings(change, known_years)
            self._add_alerts(change)
            self._add_forecasts(change)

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

    def _add_alerts(self, change: Changes) -> None:
        for alert in change.alerts:
            value = msgspec.json.encode(alert)
            self.commands.append(("XADD", keys.EVENTS, "*", "alert", value))
            if alert.state == "cleared":
                self.commands.append(("HDEL", keys.open_alerts(change.site), alert.id))
            else:
                self.commands.append(("HSET", keys.open_alerts(change.site), alert.id, value))
            self.outputs.append(Output("alerts", f"{change.site}/{alert.instrument}", value))

    def _add_forecasts(self, change: Changes) -> None:
        latest = {}
        for forecast in change.forecasts:
            value = latest[keys.forecast(change.site, forecast.instrument)] = msgspec.json.encode(forecast)
            self.outputs.append(Output("forecasts", f"{change.site}/{forecast.instrument}", value))
        self._add_pairs(("MSET",), latest)

    def _add_pairs(self, command: Command, pairs: dict[str, bytes]) -> None:
        items = list(pairs.items())
        for at in range(0, len(items), _PAIRS_PER_COMMAND):
            words: list[str | bytes] = []
            for pair in items[at : at + _PAIRS_PER_COMMAND]:
                words += pair
            self.commands.append((*command, *words))
