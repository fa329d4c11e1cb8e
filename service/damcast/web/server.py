"""The HTTP server."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from damcast.config.service import host_and_port
from damcast.errors import Unavailable
from damcast.runtime.backend import Backend
from damcast.web.guard import guard
from damcast.web.page import Page
from damcast.web.scrape import metrics_handler


@asynccontextmanager
async def serving_http(service: Backend) -> AsyncIterator[str]:
    """Yields the server's address."""

    async def healthz(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readyz(_: web.Request) -> web.Response:
        reason = await service.trouble()
        return web.Response(status=503, text=f"{reason}\n") if reason else web.Response(text="ready\n")

    settings, app = service.config.http, web.Application(middlewares=[guard])
    routes = {"/healthz": healthz, "/readyz": readyz, "/metrics": metrics_handler(service)}
    app.add_routes(web.get(path, handler) for path, handler in routes.items())
    app.add_routes(Page(service).routes())
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        host, port = host_and_port(settings.listen)
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise Unavailable(f"cannot listen on {settings.listen} (http.listen): {error.strerror}") from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
