"""A service with tokens and TLS, as programs and a browser meet it."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect

from damcast.web.access import LARGEST_BODY
from damcast_schemas.v1 import service_pb2 as pb
from damcast_schemas.v1.service_pb2_grpc import DamcastServiceStub
from tests.access.keys import ROLES, metadata, token, tokens_table
from tests.api.calls import next_alert, reading, refused
from tests.browser import browser_page
from tests.servers import until


def raise_alert(channel, name):
    stub = DamcastServiceStub(channel)
    stub.Submit(pb.SubmitRequest(readings=[reading(name, 0, 11)]), metadata=metadata("logger"))
    request = pb.ListAlertsRequest(filter={"instrument": name})
    return until(lambda: stub.ListAlerts(request, metadata=metadata("reader")).alerts)[0]


@contextmanager
def visitor(guarded):
    """A token that is revoked at the end."""

    def reload(status, **more):
        guarded.configure(tokens_table(**ROLES, **more))
        guarded.process.send_signal(signal.SIGHUP)
        until(lambda: guarded.ask("GET", "/page/identity", "visitor").status == status)

    reload(200, visitor="operate")
    try:
        yield
    finally:
        reload(401)


def test_the_audit_trail_takes_the_name_from_the_token(guarded, channel):
    alert, stub = raise_alert(channel, "Named"), DamcastServiceStub(channel)
    signed = {"metadata": metadata("operator")}
    done = [
        stub.Acknowledge(pb.AcknowledgeRequest(id=alert.id, who="another"), **signed),
        stub.Shelve(pb.ShelveRequest(id=alert.id, who="another", duration={"seconds": 600}), **signed),
        stub.Rebaseline(pb.RebaselineRequest(instrument="Named", who="another"), **signed),
    ]
    assert [each.action.who for each in done] == ["operator"] * 3
    other = raise_alert(channel, "Named on the page")
    body = {"action": "acknowledge", "site": "default", "id": other.id, "level": "warning", "who": "another"}
    assert guarded.ask("POST", "/page/act", "operator", body).status == 200
    assert [each["who"] for each in guarded.events() if each["id"] == other.id][-1] == "operator"


def test_revoking_a_token_ends_its_watch_and_no_other(guarded, channel):
    stub, request = DamcastServiceStub(channel), pb.WatchAlertsRequest(filter={"instrument": "Watched"})
    with visitor(guarded):
        revoked, kept = (
            stub.WatchAlerts(request, metadata=metadata(name), timeout=60) for name in ("visitor", "reader")
        )
        assert next(revoked).resume_token and next(kept).resume_token
    with refused("UNAUTHENTICATED"):
        next(revoked)
    assert raise_alert(channel, "Watched").id == next_alert(kept).id


def test_the_page_signs_in_and_out_and_tells_of_a_lapse(guarded, channel):
    def sign_in(name):
        page.get_by_label("Access token").fill(token(name))
        page.get_by_role("button", name="Sign in").click()

    alert = raise_alert(channel, "Browsed")
    expect.set_options(timeout=30_000)
    with browser_page(ignore_https_errors=True) as page:
        with visitor(guarded):
            page.goto(f"https://127.0.0.1:{guarded.port}/#/alert?site=default&name=Browsed&id={alert.id}")
            sign_in("logger")
            expect(page.get_by_role("alert")).to_contain_text("lacks the role read")
            sign_in("visitor")
            expect(page.get_by_label("Your name")).to_have_value("visitor")
            (cookie,) = page.context.cookies()
            assert (cookie["httpOnly"], cookie["secure"], cookie["sameSite"]) == (True, True, "Strict")
            assert token("") not in cookie["value"] + page.content() + page.url
        expect(page.locator("#trouble")).to_contain_text("You are signed out")
        expect(page.locator("#pulse")).to_contain_text("Not live")
        page.get_by_role("link", name="Sign in again").click()
        sign_in("reader")
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Access token")).to_be_visible()
        assert page.context.cookies() == []


def test_a_strange_host_name_gets_only_the_health_checks(guarded):
    def status(path, host):
        return guarded.ask("GET", path, "reader", Host=host).status

    for host in ("localhost:1", "[::1]:8080", "127.0.0.2", "dam.EXAMPLE:443"):
        assert status("/page/status", host) == 200, host
    for host in ("other.example", "localhost.other.example", "127.0.0.1.other.example", "x@localhost"):
        assert [status(path, host) for path in ("/page/status", "/sign-in", "/healthz")] == [421, 421, 200]


def test_another_site_cannot_sign_in_or_out_and_every_answer_has_the_policy(guarded):
    for path in ("/page/sign-in", "/page/sign-out"):
        answer = guarded.ask("POST", path, body={"token": token("reader")}, Origin="https://other.example")
        assert (answer.status, answer.headers["Set-Cookie"]) == (403, None)
    for path, name in (("/sign-in", None), ("/metrics", None), ("/metrics", "reader"), ("/none", "reader")):
        assert "default-src 'none'" in guarded.ask("GET", path, name).headers["Content-Security-Policy"]


def test_a_large_or_garbled_request_is_refused(guarded, channel):
    body = json.dumps({"token": "x" * LARGEST_BODY}).encode()
    assert guarded.ask("POST", "/page/sign-in", body=body).status == 413
    assert guarded.ask("POST", "/page/sign-in", body=b'{"x":' + b"[" * 60_000).status == 400
    assert (
        guarded.ask("POST", "/page/sign-in", body=b"not gzip", **{"Content-Encoding": "gzip"}).status == 400
    )
    submit = channel.unary_unary("/damcast.v1.DamcastService/Submit")
    with refused("RESOURCE_EXHAUSTED"):
        submit(bytes(5 * 2**20), metadata=metadata("logger"))
    with refused("INVALID_ARGUMENT"):
        submit(b"\xff", metadata=metadata("logger"))


def test_a_header_that_cannot_be_parsed_stays_out_of_the_log(guarded):
    plain = socket.create_connection(("127.0.0.1", guarded.port), 60)
    with guarded.context.wrap_socket(plain, server_hostname="127.0.0.1") as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert b" 200 " in connection.recv(4096)
        connection.sendall(f"GET / HTTP/1.1\r\nAuthorization: Bearer {token('reader')}\x01\r\n\r\n".encode())
        assert b" 400 " in connection.makefile("rb").read()
    assert token("") not in guarded.log


def test_the_addresses_are_given_with_https(guarded):
    until(lambda: f"https://127.0.0.1:{guarded.port}, and gRPC on https://{guarded.grpc}" in guarded.log)


def test_the_images_health_check_passes_over_tls(guarded):
    dockerfile = (Path(__file__).parents[2] / "Dockerfile").read_text()
    _, *words = json.loads(re.search(r"(?m)^HEALTHCHECK .*? CMD (.+)", dockerfile)[1])
    environment = {"DAMCAST_HTTP_LISTEN": f"127.0.0.1:{guarded.port}"}
    subprocess.run([sys.executable, *words], env=environment, check=True)


def test_the_python_example_takes_a_token_and_an_authority(guarded, channel):
    raise_alert(channel, "Example")
    given = {"DAMCAST_TOKEN": token("reader"), "DAMCAST_CA_FILE": str(guarded.folder / "authority.pem")}
    command = [
        sys.executable,
        Path(__file__).parents[2] / "examples/grpc_client.py",
        f"https://{guarded.grpc}",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | given) as process:
        try:
            assert any(line.startswith("Example warning raised") for line in process.stdout)
        finally:
            process.terminate()
