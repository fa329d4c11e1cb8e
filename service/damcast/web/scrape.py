"""/metrics."""

from aiohttp.typedefs import Handler
from prometheus_client.aiohttp import make_aiohttp_handler

from damcast.runtime.backend import Backend


def metrics_handler(service: Backend) -> Handler:
    return make_aiohttp_handler()
