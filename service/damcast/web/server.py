"""The HTTP server."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from damcast.access.addresses import exposed
from damcast.access.gate import Gate
from damcast.access.tls import load_identity
from damcast.config.service import host_and_port
from damcast.errors import Unavailable
from damcast.runtime.backend import Backend
from damcast.web.access import LARGEST_BODY, admission, quotes_no_request
from damcast.web.guard import add_headers, guard
from damcast.web.page import Page
from damcast.web.scrape import metrics_handler
from damcast.web.sign_in import sign_in_routes

log = logging.getLogger(__name__)
log.addFilter(quotes_no_request)


def application(service: Backend) -> web.Application:
    async def healthz(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readyz(_: web.Request) -> web.Response:
        reason = await service.trouble()
        return web.Response(status=503, text=f"{reason}\n") if reason else web.Response(text="ready\n")

    gate = Gate(lambda: service.config)
    app = web.Application(middlewares=[admission(service, gate), guard], client_max_size=LARGEST_BODY)
    app.on_response_prepare.append(add_headers)
    routes = {"/healthz": healthz, "/readyz": readyz, "/metrics": metrics_handler(service)}
    app.add_routes(web.get(path, handler) for path, handler in routes.items())
    app.add_routes(Page(service).routes())
    app.add_routes(sign_in_routes(service, gate))
    return app


@asynccontextmanager
async def serving_http(service: Backend) -> AsyncIterator[str]:
    """Yields the server's address."""
    settings, identity = service.config.http, load_identity(service.config.tls)
    scheme, context = ("https", identity.context) if identity else ("http", None)
    for key, listen in exposed(service.config).items() if identity is None else ():
        log.warning("%s is %s with no TLS, so tokens cross the network in the clear: set [tls]", key, listen)
    runner = web.AppRunner(application(service), access_log=None, logger=log, shutdown_timeout=1)
    await runner.setup()
    try:
        host, port = host_and_port(settings.listen)
        try:
            await web.TCPSite(runner, host, port, ssl_context=context).start()
        except OSError as error:
            raise Unavailable(f"cannot listen on {settings.listen} (http.listen): {error.strerror}") from None
        yield f"{scheme}://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
