"""/metrics: the service's own metrics whatever is down, then the instruments' if they can be read."""

import asyncio
from contextlib import suppress

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler
from prometheus_client import generate_latest

from damcast import metrics, times
from damcast.errors import Unavailable
from damcast.runtime.backend import Backend
from damcast.store.overview import Summary, summaries
from damcast.web.gauges import exposition

# Well inside Prometheus's default timeout of 10 s, so that a frozen Redis does not look like a dead service.
PATIENCE_SECONDS = 4.0

_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def metrics_handler(service: Backend) -> Handler:
    async def scrape(request: web.Request) -> web.StreamResponse:
        ready, instruments = await asyncio.gather(_ready(service), _instruments(service))
        metrics.READY.set(ready)
        metrics.INSTRUMENTS_OK.set(instruments is not None)
        own = generate_latest()

        response = web.StreamResponse(headers={hdrs.CONTENT_TYPE: _CONTENT_TYPE})
        if "gzip" in request.headers.get(hdrs.ACCEPT_ENCODING, ""):
            response.enable_compression(web.ContentCoding.gzip)
        with suppress(ConnectionError):  # the scraper gave up
            await response.prepare(request)
            if request.method != hdrs.METH_HEAD:
                await response.write(own)
                for piece in exposition(instruments or [], times.now()):
                    await response.write(piece.encode())
                    await asyncio.sleep(0)  # a write yields only when the buffer is full
        return response

    return scrape


async def _ready(service: Backend) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(PATIENCE_SECONDS):
            return await service.trouble() is None
    return False


async def _instruments(service: Backend) -> list[Summary] | None:
    """Only of this worker's sites, so that no series comes from two workers. None if unreadable."""
    config = service.config
    if not config.metrics.instruments:
        return []
    if not service.started:
        return None
    with suppress(TimeoutError, Unavailable):
        async with asyncio.timeout(PATIENCE_SECONDS):
            return [
                summary
                for site in sorted(service.owned_sites())
                for summary in await summaries(service.redis, site, config.site(site))
            ]
    return None
