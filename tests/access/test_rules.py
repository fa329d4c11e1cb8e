"""Every real route and method, with no token, a wrong one and each role."""

import re
from importlib.resources import files
from types import SimpleNamespace

import grpc
from google.protobuf.descriptor_pool import Default
from grpc_reflection.v1alpha.reflection_pb2 import ServerReflectionRequest
from grpc_reflection.v1alpha.reflection_pb2_grpc import ServerReflectionStub

from damcast.api import access as grpc_access
from damcast.api import server as grpc_server
from damcast.config.service import Config
from damcast.web import access as http_access
from damcast.web.server import application
from tests.access.keys import ROLES, metadata

# Written out again, so that a rule cannot be loosened in one place.
STRANGERS = (None, "stranger")
EVERYONE = {*STRANGERS, *ROLES}
READERS = {"reader", "operator"}
PUBLIC = {"/healthz", "/readyz", "/sign-in", "/page/sign-in", "/page/sign-out"}
METHODS = {"Check": EVERYONE, "Watch": EVERYONE, "Submit": {"logger"}}
READING = ("List", "Get", "Watch", "ServerReflection")


def test_every_route_has_a_rule_and_admits_only_its_roles(guarded):
    app = application(SimpleNamespace(config=Config()))
    routes = {(route.method, route.resource.canonical) for route in app.router.routes()}
    assert {f"{method} {path}" for method, path in routes if method != "HEAD"} == set(http_access.RULES)
    for method, path in sorted(routes):
        allowed = EVERYONE if path in PUBLIC else {"operator"} if method == "POST" else READERS
        for name in EVERYONE:
            body = {} if method == "POST" else None
            status = guarded.ask(method, path.replace("{name}", "app.js"), name, body).status
            refusal = 403 if name in ROLES else 303 if path == "/" else 401
            assert status in ((200, 400) if name in allowed else (refusal,)), (method, path, name)


def test_only_the_files_of_the_sign_in_page_are_public(guarded):
    names = [each.name for each in (files("damcast.web") / "static").iterdir()] + ["plotly.min.js", "none"]
    public = {name for name in names if guarded.ask("GET", f"/static/{name}").status != 401}
    assert public == set(re.findall(r'"static/(.+?)"', guarded.ask("GET", "/sign-in").text))
    assert [guarded.ask("GET", "/none", name).status for name in (None, "reader")] == [401, 404]


def outcome(channel, path, name):
    """On the wire, every kind of method is a stream both ways. An empty message is valid for them all."""
    call = channel.stream_stream(path)(iter([b""]), metadata=metadata(name), timeout=60)
    try:
        next(call)
    except grpc.RpcError as error:
        return error.code().name
    finally:
        call.cancel()
    return "OK"


def test_every_method_has_a_rule_and_admits_only_its_roles(channel):
    asked = iter([ServerReflectionRequest(list_services="")])
    (listing,) = ServerReflectionStub(channel).ServerReflectionInfo(asked, metadata=metadata("reader"))
    services = {each.name for each in listing.list_services_response.service}
    assert grpc_server.reflection.SERVICE_NAME in services
    paths = {
        f"/{service}/{method.name}"
        for service in services
        for method in Default().FindServiceByName(service).methods
    }
    served = {path for path in paths if outcome(channel, path, "operator") != "UNIMPLEMENTED"}
    assert served == set(grpc_access.RULES)
    for path in sorted(served):
        method = path.rpartition("/")[2]
        allowed = METHODS.get(method, READERS if method.startswith(READING) else {"operator"})
        for name in EVERYONE:
            refusal = "PERMISSION_DENIED" if name in ROLES else "UNAUTHENTICATED"
            expected = ("OK", "INVALID_ARGUMENT", "NOT_FOUND") if name in allowed else (refusal,)
            assert outcome(channel, path, name) in expected, (path, name)
