import subprocess
import sys
from datetime import UTC

from apprise.plugins.telegram import NotifyTelegram
from click.testing import CliRunner

from damcast.cli.notify_test import notify_test
from damcast.errors import Unavailable
from damcast.notify.channel import Channel, Message
from damcast.notify.state import Notice
from damcast.notify.wording import compose
from tests.channels import Mailbox, Webhook
from tests.notify.events import T0, event

MARKUP = r"<b>x</b> *y* :smile: \n é"


def page(name):
    return compose([Notice("page", "x", T0, event(name, id="abc").message)], 600, lambda _: UTC)


async def test_text_stays_text_in_an_e_mail():
    with Mailbox() as mailbox:
        channel = Channel("duty", 1, f"{mailbox.url}&emojis=yes")
        assert await channel.send(page(f"{MARKUP}\r\nBcc: x@example.org")) is None
    [(title, body, mail)] = mailbox.messages
    assert (mail.get_content_type(), mail["Bcc"]) == ("text/plain", None)
    assert "<" not in title
    assert f"WARNING limit, site dam, instrument {MARKUP}  Bcc" in body
    assert "damcast alerts ack abc" in body


async def test_text_is_escaped_for_a_service_that_reads_html(monkeypatch):
    bodies = []
    monkeypatch.setattr(NotifyTelegram, "send", lambda _, body, **__: bodies.append(body) or True)
    assert await Channel("duty", 1, "tgram://123456789:abcdefg_hijklmnop/123").send(page(MARKUP)) is None
    assert "&lt;b&gt;x&lt;/b&gt;" in bodies[0]


def test_a_hanging_server_holds_up_neither_the_attempt_nor_the_exit():
    code = (
        "import asyncio, sys; from damcast.notify.channel import *; usable(sys.argv[1]);"
        "print(asyncio.run(Channel('a', 1, sys.argv[1]).send(Message('t', 'b'), 0.5)))"
    )
    with Webhook() as hook:
        hook.answering.clear()
        printed = subprocess.check_output([sys.executable, "-c", code, hook.url], text=True, timeout=40)
    assert printed == "no answer in 0.5 s\n"


async def test_a_refusal_gives_the_status_and_logs_no_secret(caplog):
    caplog.set_level(1)
    with Webhook() as hook:
        hook.status = 403
        assert (
            await Channel("a", 1, hook.url).send(Message("t", "b")) == "the server answered with status 403"
        )
    assert hook.SECRET not in caplog.text


def test_notify_test_tries_every_channel_and_fails_if_one_does(tmp_path):
    path = tmp_path / "c.toml"
    with Mailbox() as mailbox:
        path.write_text(f'routes.down.urls = ["{Webhook().url}"]\nroutes.up.urls = ["{mailbox.url}"]')
        both = CliRunner().invoke(notify_test, ["--config", str(path)])
        one = CliRunner().invoke(notify_test, ["up", "--config", str(path)])
    assert isinstance(both.exception, Unavailable)
    assert "down/1-json: FAILED" in both.output
    assert Webhook.SECRET not in both.output
    assert (one.exit_code, one.output, len(mailbox.messages)) == (0, "up/1-mailto: sent\n", 2)
