"""The page's files, from this package, and Plotly from its own."""

import asyncio
import gzip
import hashlib
import math
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import NamedTuple

from aiohttp import web

from damcast.errors import NotFound
from damcast.web.cache import Cache

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_PLOTLY = "plotly.min.js"


class _Asset(NamedTuple):
    plain: bytes
    zipped: bytes
    tag: str


class Assets:
    def __init__(self) -> None:
        self._own = {each.name: each for each in (files("damcast.web") / "static").iterdir()}
        self._loaded = Cache[_Asset](math.inf, len(self._own) + 1)

    async def serve(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        kind = _TYPES.get(name.rpartition(".")[2])
        if kind is None or (name not in self._own and name != _PLOTLY):
            raise NotFound(f"the page has no file {name[:40]!r}")
        asset = await self._loaded.get(name, lambda: asyncio.to_thread(_load, self._own.get(name)))
        # A browser asks each time, so that an upgrade never leaves it with a mix of old and new modules.
        headers = {"ETag": asset.tag, "Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
        if request.headers.get("If-None-Match") == asset.tag:
            return web.Response(status=304, headers=headers)
        body = asset.plain
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            body, headers["Content-Encoding"] = asset.zipped, "gzip"
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=headers)


def _load(own: Traversable | None) -> _Asset:
    plain = (own or files("plotly") / "package_data" / _PLOTLY).read_bytes()
    return _Asset(plain, gzip.compress(plain, 4), f'W/"{hashlib.sha256(plain).hexdigest()[:20]}"')
