"""The calls that only read."""

from damcast.api import tokens, wire
from damcast.api.filters import Filter
from damcast.bounds import EARLIEST, LATEST, check_instrument, check_site
from damcast.config.shapes import suggestion
from damcast.config.sites import SiteSettings
from damcast.errors import BadInput, NotFound
from damcast.readings import Flag
from damcast.runtime.backend import Backend
from damcast.runtime.operations import all_open_alerts, find_instrument
from damcast.store import archive, keys
from damcast.store.connection import reaching_redis
from damcast.store.events import START, events_after
from damcast.store.forecasts import latest_forecast
from damcast.store.overview import Summary, summaries
from damcast.store.sites import stored_settings
from damcast.times import to_micros
from damcast_schemas import Alert
from damcast_schemas.v1 import service_pb2 as pb

PAGE = 1000
MOST_READINGS = 10_000
_HISTORY_READS = 20  # for one page, however little of the history the filter lets through


async def list_instruments(
    service: Backend, request: pb.ListInstrumentsRequest
) -> pb.ListInstrumentsResponse:
    size, token = _page_size(request.page_size), request.page_token
    after = tokens.decode(token, "instruments", tuple[str, str]) if token else ("", "")
    found: list[Summary] = []
    for site, settings in sorted((await _sites(service, request.site)).items()):
        if site >= after[0] and len(found) <= size:
            found += [each for each in await summaries(service.redis, site, settings) if each[:2] > after]
    return pb.ListInstrumentsResponse(
        instruments=map(wire.instrument, found[:size]),
        next_page_token=tokens.encode("instruments", found[size - 1][:2]) if len(found) > size else "",
    )


async def get_forecast(service: Backend, request: pb.GetForecastRequest) -> pb.GetForecastResponse:
    site = await _site_of(service, request.site, request.instrument)
    forecast = await latest_forecast(service.redis, site, request.instrument)
    if forecast is None:
        raise NotFound(f"instrument {request.instrument!r} of site {site} has no forecast at present")
    return pb.GetForecastResponse(forecast=wire.fields(forecast))


async def list_readings(service: Backend, request: pb.ListReadingsRequest) -> pb.ListReadingsResponse:
    size = _page_size(request.page_size, MOST_READINGS)
    start = wire.micros(request.start, "start") if request.HasField("start") else EARLIEST
    end = wire.micros(request.end, "end") if request.HasField("end") else LATEST
    if end < start:
        raise BadInput("end is before start")
    if request.page_token:
        start = min(end, max(start, tokens.decode(request.page_token, "readings", int)))
    site = await _site_of(service, request.site, request.instrument)
    rows = (await archive.read_first(service.redis, site, request.instrument, start, end, size + 1)).tolist()
    return pb.ListReadingsResponse(
        readings=(
            pb.StoredReading(time=wire.timestamp(time), value=value, flag=Flag(flag).name.lower())
            for time, value, flag in rows[:size]
        ),
        next_page_token=tokens.encode("readings", rows[size][0]) if len(rows) > size else "",
    )


async def list_alerts(service: Backend, request: pb.ListAlertsRequest) -> pb.ListAlertsResponse:
    size, site = _page_size(request.page_size), request.filter.site
    wanted = Filter(site, request.filter.instrument, request.filter.kinds)
    await _sites(service, site)  # a mistyped site must not look like a calm one
    if request.history:
        alerts, token = await _history(service, wanted, size, request.page_token)
    else:
        found = list(filter(wanted.passes, await all_open_alerts(service.redis, site)))
        alerts, token = _page_of_open(found, size, request.page_token)
    return pb.ListAlertsResponse(alerts=map(wire.fields, alerts), next_page_token=token)


def _page_of_open(alerts: list[Alert], size: int, token: str) -> tuple[list[Alert], str]:
    """In an order that no event changes, so that paging skips none."""

    def place(alert: Alert) -> tuple[int, str]:
        return to_micros(alert.opened), alert.id

    after = tokens.decode(token, "open", tuple[int, str]) if token else (EARLIEST, "")
    rest = sorted((alert for alert in alerts if place(alert) > after), key=place)
    return rest[:size], tokens.encode("open", place(rest[size - 1])) if len(rest) > size else ""


async def _history(service: Backend, wanted: Filter, size: int, token: str) -> tuple[list[Alert], str]:
    position = tokens.position(tokens.decode(token, "history", str)) if token else START
    found: list[Alert] = []
    for _ in range(_HISTORY_READS):
        events = await events_after(service.redis, position)
        if not events:
            return found, ""
        for at, event in events:
            if isinstance(event.message, Alert) and wanted.passes(event.message):
                if len(found) == size:
                    return found, tokens.encode("history", position)
                found.append(event.message)
            position = at
    return found, tokens.encode("history", position)


def _page_size(asked: int, most: int = PAGE) -> int:
    if asked < 0:
        raise BadInput("page_size must not be negative")
    return min(asked or PAGE, most)


async def _sites(service: Backend, site: str) -> dict[str, SiteSettings]:
    """The one named, or all. The stored settings are those in force, whatever this worker was given."""
    known = {"default": SiteSettings(), **service.config.sites, **await stored_settings(service.redis)}
    if not site:
        return known
    check_site(site)
    if site not in known:
        raise NotFound(f"there is no site {site}{suggestion(site, known)}")
    return {site: known[site]}


async def _site_of(service: Backend, site: str, instrument: str) -> str:
    """Raises NotFound unless ListInstruments would show the instrument."""
    site = site or "default"
    check_site(site)
    check_instrument(instrument)
    with reaching_redis():
        reported = await service.redis.hexists(keys.instruments(site), instrument)
    if reported or instrument in (await _sites(service, site))[site].instruments:
        return site
    return await find_instrument(service.redis, instrument, site)
