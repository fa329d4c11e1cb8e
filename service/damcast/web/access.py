"""Who may use each HTTP route."""

import logging

from aiohttp import hdrs, web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler, Middleware

from damcast import times
from damcast.access.addresses import is_own_host
from damcast.access.cookie import name_in
from damcast.access.gate import Forbidden, Gate, Rule, TooOften, Unidentified
from damcast.access.tokens import bearer, name_of
from damcast.config.service import Config
from damcast.runtime.backend import Backend
from damcast.web.guard import as_json

COOKIE = "damcast"
LARGEST_BODY = 64 * 1024

RULES: dict[str, Rule] = {
    "GET /healthz": "probe",
    "GET /readyz": "probe",
    "GET /sign-in": "anyone",
    "POST /page/sign-in": "anyone",
    "POST /page/sign-out": "anyone",
    "GET /metrics": "read",
    "GET /": "read",
    "GET /static/{name}": "read",
    "GET /page/identity": "read",
    "GET /page/status": "read",
    "GET /page/overview": "read",
    "GET /page/instrument": "read",
    "GET /page/series": "read",
    "GET /page/accuracy": "read",
    "GET /page/components": "read",
    "GET /page/alert": "read",
    "POST /page/act": "operate",
}
_SIGN_IN_FILES = ("sign-in.js", "access.css", "frame.css", "icon.svg")
_TOO_LARGE = {"error": f"a request's body may have {LARGEST_BODY} bytes"}


def admission(service: Backend, gate: Gate) -> Middleware:
    @web.middleware
    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        rule, config = _rule(request), service.config
        if rule != "probe" and not is_own_host(request.headers.get(hdrs.HOST, "localhost"), config.http):
            return as_json({"error": "damcast does not answer to this name; add it to http.hosts"}, 421)
        try:
            gate.admit(rule, _name(request, config), request.remote or "")
            if (request.content_length or 0) > LARGEST_BODY:
                return as_json(_TOO_LARGE, 413)
            return await handler(request)
        except web.HTTPRequestEntityTooLarge:  # one that gave no length
            return as_json(_TOO_LARGE, 413)
        except Forbidden as refusal:
            return as_json({"error": str(refusal)}, 403)
        except TooOften as refusal:
            response = as_json({"error": str(refusal)}, 429)
            response.headers[hdrs.RETRY_AFTER] = str(refusal.seconds)
        except Unidentified as refusal:
            response = as_json({"error": str(refusal)}, 303 if request.path == "/" else 401)
            response.headers[hdrs.WWW_AUTHENTICATE] = "Bearer"
            if request.path == "/":
                response.headers[hdrs.LOCATION] = "sign-in"  # relative, for a proxy that adds a prefix
        return response

    return admit


def _rule(request: web.Request) -> Rule | None:
    resource = request.match_info.route.resource
    if resource is None:
        return "read"  # even to learn that there is no such route
    if resource.canonical == "/static/{name}" and request.match_info["name"] in _SIGN_IN_FILES:
        return "anyone"
    return RULES.get(f"{'GET' if request.method == 'HEAD' else request.method} {resource.canonical}")


def _name(request: web.Request, config: Config) -> str | None:
    if token := bearer(request.headers.get(hdrs.AUTHORIZATION, "")):
        return name_of(token, config.tokens)
    return name_in(request.cookies.get(COOKIE, ""), config.tokens, times.now())


def quotes_no_request(record: logging.LogRecord) -> bool:
    """A log filter. aiohttp logs the line that it could not parse, which may hold a token."""
    return not (
        record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | web.RequestPayloadError)
    )
