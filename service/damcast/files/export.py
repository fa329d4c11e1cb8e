"""Stored readings, forecasts and history as tables, a piece at a time."""

from collections.abc import AsyncIterator, Sequence
from typing import NamedTuple

import msgspec
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from redis.asyncio import Redis

from damcast.config.sites import SiteSettings
from damcast.readings import Flag
from damcast.store import archive
from damcast.store.events import history
from damcast.store.forecasts import past_forecasts
from damcast.store.sites import stored_states
from damcast.times import SECOND, to_micros
from damcast_schemas import Alert

COLUMNS = {
    "readings": ["instrument", "time", "value", "unit"],
    "forecasts": ["instrument", "method", "origin", "time", "value", "lower", "upper"],
    "alerts": "time site instrument id sequence kind level state value threshold who note message".split(),  # noqa: SIM905
}


class Selection(NamedTuple):
    site: str
    settings: SiteSettings
    instruments: Sequence[str]  # none: all
    start: int
    end: int  # the first time that is left out


async def readings(redis: Redis, chosen: Selection) -> AsyncIterator[pd.DataFrame]:
    """Withdrawn readings are left out, or loading the file would bring them back."""
    states = await stored_states(redis, chosen.site)
    for name in chosen.instruments or sorted(states):
        rows = await archive.read_one(redis, chosen.site, name, chosen.start, chosen.end)
        rows = rows[rows["flag"] != Flag.WITHDRAWN]
        unit = chosen.settings.instrument(name).unit or states[name].unit
        yield pd.DataFrame(
            {"instrument": name, "time": _times(rows["time"]), "value": rows["value"], "unit": unit}
        )


async def forecasts(redis: Redis, chosen: Selection) -> AsyncIterator[pd.DataFrame]:
    """Those whose origin is in the period."""
    for name in chosen.instruments or sorted(await stored_states(redis, chosen.site)):
        made = [
            each
            for each in await past_forecasts(redis, chosen.site, name)
            if chosen.start <= each.origin < chosen.end
        ]
        if made:
            points, counts = (
                np.concatenate([each.points for each in made]),
                [len(each.points) for each in made],
            )
            yield pd.DataFrame(points[:, 1:], columns=["value", "lower", "upper"]).assign(
                instrument=name,
                method=np.repeat([each.method for each in made], counts),
                origin=_times(np.repeat([each.origin for each in made], counts)),
                time=_times(points[:, 0].astype(np.int64) * SECOND),
            )


async def alerts(redis: Redis, chosen: Selection) -> AsyncIterator[pd.DataFrame]:
    """Events and actions. An action's kind is `action`, and its state is what was done."""
    rows = []
    async for entry in history(redis, chosen.site, start=chosen.start):
        if to_micros(entry.time) < chosen.end and entry.instrument in (
            chosen.instruments or [entry.instrument]
        ):
            row = msgspec.structs.asdict(entry)
            if not isinstance(entry, Alert):
                state = entry.action if entry.done else f"{entry.action} refused"
                row |= {"id": entry.alert, "kind": "action", "level": "", "state": state}
            rows.append(row)
    if rows:
        yield pd.DataFrame(rows, columns=COLUMNS["alerts"]).astype({"sequence": "Int64"})


def _times(micros: NDArray[np.generic]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(micros.astype("datetime64[us]"), tz="UTC")
