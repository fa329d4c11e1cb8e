"""What every request passes through: the cross-site check, errors as JSON, and the security headers."""

from typing import TypeVar
from urllib.parse import urlsplit

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from damcast.errors import BadInput, NotFound, Unavailable

T = TypeVar("T")

# Plotly writes style elements and attributes, but needs neither inline scripts nor eval.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
}


def as_json(content: object, status: int = 200) -> web.Response:
    """NaN becomes null."""
    return web.Response(
        body=msgspec.json.encode(content),
        status=status,
        content_type="application/json",
        headers={"Cache-Control": "no-store"},
    )


async def body_of(request: web.Request, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(await request.read(), type=kind)
    except RecursionError:
        raise BadInput("the body is nested too deeply") from None
    except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
        raise BadInput("the body is cut short, or is not encoded as its headers say") from None


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


@web.middleware
async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    if request.method not in ("GET", "HEAD"):
        if _from_another_site(request):
            return as_json({"error": "a request from another site may change nothing"}, 403)
        # No browser sends this type to another site without asking it first.
        if request.content_type != "application/json":
            return as_json({"error": "the body must be application/json"}, 415)
    try:
        return await handler(request)
    except NotFound as error:
        return as_json({"error": str(error)}, 404)
    except (BadInput, msgspec.DecodeError) as error:
        return as_json({"error": str(error)}, 400)
    except Unavailable as error:
        return as_json({"error": str(error)}, 503)


def _from_another_site(request: web.Request) -> bool:
    # The browser's own verdict comes first, since a proxy may have rewritten the host.
    if verdict := request.headers.get("Sec-Fetch-Site"):
        return verdict != "same-origin"
    origin = request.headers.get("Origin")
    try:
        return origin is not None and urlsplit(origin).netloc != request.host
    except ValueError:
        return True
