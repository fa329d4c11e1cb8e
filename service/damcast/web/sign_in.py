"""Signing in to the page with a token, and out again."""

from aiohttp import hdrs, web
from msgspec import Struct

from damcast import times
from damcast.access.cookie import LIFETIME, seal
from damcast.access.gate import Gate, caller
from damcast.runtime.backend import Backend
from damcast.web.access import COOKIE
from damcast.web.assets import Assets
from damcast.web.guard import as_json, body_of


class _Offer(Struct):
    token: str


def sign_in_routes(service: Backend, gate: Gate) -> list[web.RouteDef]:
    assets = Assets()

    async def form(request: web.Request) -> web.Response:
        request.match_info["name"] = "sign-in.html"
        return await assets.serve(request)

    async def sign_in(request: web.Request) -> web.Response:
        token = (await body_of(request, _Offer)).token.strip()
        name = gate.sign_in(token, request.remote or "")
        response = as_json({"name": name})
        response.set_cookie(
            COOKIE,
            seal(token, service.config.tokens[name], times.now()),
            max_age=LIFETIME // times.SECOND,
            httponly=True,
            samesite="Strict",
            # The origin tells of TLS that ends at a proxy.
            secure=request.secure or request.headers.get(hdrs.ORIGIN, "").startswith("https:"),
        )
        return response

    async def sign_out(_: web.Request) -> web.Response:
        response = as_json({})
        response.del_cookie(COOKIE)
        return response

    async def identity(_: web.Request) -> web.Response:
        return as_json({"name": caller()})

    return [
        web.get("/sign-in", form),
        web.post("/page/sign-in", sign_in),
        web.post("/page/sign-out", sign_out),
        web.get("/page/identity", identity),
    ]
