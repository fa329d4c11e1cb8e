"""The decisions that need no running dam: rates, cookies, and what has no rule."""

from types import SimpleNamespace

import grpc
import pytest
from aiohttp import ClientSession, DummyCookieJar
from msgspec.structs import replace

from damcast.access import gate
from damcast.access.cookie import LIFETIME, name_in, seal
from damcast.access.rate import Allowances, Rate
from damcast.access.tokens import digest
from damcast.api import access as grpc_access
from damcast.api.server import serving_grpc
from damcast.config.service import Config, GrpcSettings, HttpSettings, Token
from damcast.store.connection import connect
from damcast.web import access as http_access
from damcast.web.server import serving_http
from tests.access.keys import metadata, token

TOKENS = {name: Token(("read",), digest(token(name))) for name in ("first", "second")}
CONFIG = Config(http=HttpSettings("127.0.0.1:0"), grpc=GrpcSettings("127.0.0.1:0"), tokens=TOKENS)
TWO_AND_NO_MORE = Rate(per_second=1e-6, burst=2)


def test_an_allowance_refills_up_to_its_burst():
    now = 0
    allowances = Allowances(Rate(per_second=2, burst=3), lambda: now)

    def taken():
        count = 0
        while not allowances.wait("client"):
            allowances.spend("client")
            count += 1
        return count

    assert (taken(), allowances.wait("client"), allowances.wait("other")) == (3, 0.5, 0)
    now = 1
    assert taken() == 2
    now = 1000
    assert taken() == 3


def test_a_cookie_expires_and_cannot_be_changed_or_made_from_the_config():
    cookie = seal(token("second"), TOKENS["second"], 0)
    assert [name_in(cookie, TOKENS, now) for now in (LIFETIME - 1, LIFETIME)] == ["second", None]
    changed = [cookie[:at] + "AB"[cookie[at] == "A"] + cookie[at + 1 :] for at in range(len(cookie) - 1)]
    from_hash = seal(TOKENS["second"].sha256, TOKENS["second"], 0)
    assert not any(name_in(each, TOKENS, 0) for each in [*changed, from_hash, token("second"), "", "é", "A"])


def test_an_overlong_cookie_is_not_tried():
    long = Token(("read",), digest("x" * 1000))
    assert name_in(seal("x" * 1000, long, 0), {"long": long}, 0) is None


def test_a_public_listener_stays_shut_when_the_last_token_goes():
    config = replace(CONFIG, grpc=GrpcSettings("0.0.0.0:1"))
    public, config = gate.Gate(lambda: config), Config()
    with pytest.raises(gate.Unidentified):
        public.check("read", None)
    gate.Gate(lambda: config).check("operate", None)


async def test_http_limits_each_client_and_refuses_a_route_without_a_rule(monkeypatch):
    async def status(path, name=None):
        async with session.get(address + path, headers=metadata(name)) as answer:
            assert ("Retry-After" in answer.headers) == (answer.status == 429)
            return answer.status

    monkeypatch.setattr(gate, "REQUESTS", TWO_AND_NO_MORE)
    async with serving_http(SimpleNamespace(config=CONFIG)) as address, ClientSession() as session:
        assert [await status("/page/identity") for _ in range(3)] == [401, 401, 429]
        assert [await status("/page/identity", "first") for _ in range(3)] == [200, 200, 429]
        assert [await status("/healthz"), await status("/page/identity", "second")] == [200, 200]
        monkeypatch.delitem(http_access.RULES, "GET /page/identity")
        assert await status("/page/identity", "second") == 403


async def test_failed_sign_ins_hold_up_no_cookie_and_any_worker_takes_it(monkeypatch):
    async def sign_in(name):
        async with session.post(f"{one}/page/sign-in", json={"token": token(name)}) as answer:
            return answer

    async def endless():
        yield bytes(http_access.LARGEST_BODY + 1)

    monkeypatch.setattr(gate, "FAILED_SIGN_INS", TWO_AND_NO_MORE)
    async with (
        serving_http(SimpleNamespace(config=CONFIG)) as one,
        serving_http(SimpleNamespace(config=CONFIG)) as other,
        ClientSession(cookie_jar=DummyCookieJar(), headers={"Content-Type": "application/json"}) as session,
    ):
        cookie = (await sign_in("first")).cookies["damcast"]
        assert not cookie["secure"]
        assert [(await sign_in(name)).status for name in ("x", "y", "z", "first")] == [401, 401, 429, 429]
        for address in (one, other):
            async with session.get(f"{address}/page/identity", cookies={"damcast": cookie.value}) as answer:
                assert await answer.json() == {"name": "first"}
        async with session.post(f"{other}/page/sign-in", data=endless()) as answer:
            assert answer.status == 413


async def test_grpc_limits_each_client_and_refuses_a_method_without_a_rule(monkeypatch, redis_url):
    async def code(name):
        return (await channel.unary_unary(path)(b"", metadata=metadata(name)).code()).name

    path = "/damcast.v1.DamcastService/ListAlerts"
    monkeypatch.setattr(gate, "REQUESTS", TWO_AND_NO_MORE)
    async with (
        connect(redis_url) as redis,
        serving_grpc(SimpleNamespace(config=CONFIG, redis=redis)) as address,
        grpc.aio.insecure_channel(address) as channel,
    ):
        assert [await code("first") for _ in range(3)] == ["OK", "OK", "RESOURCE_EXHAUSTED"]
        assert await code("second") == "OK"
        monkeypatch.delitem(grpc_access.RULES, path)
        assert await code("second") == "PERMISSION_DENIED"
