"""A real SMTP server and a real HTTP server on loopback, for notifications to arrive at.

Each is a context manager, and can be stopped and started again on its port.
"""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple

from aiosmtpd.controller import Controller

from tests.servers import free_port


class Received(NamedTuple):
    title: str
    body: str
    raw: Any  # the e-mail, or the JSON


class _Server:
    def __init__(self):
        self.port = free_port()
        self.messages: list[Received] = []
        self._server = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        if self._server:
            self.stop()

    @property
    def text(self):
        return "\n".join(f"{message.title}\n{message.body}" for message in self.messages)


class Mailbox(_Server):
    @property
    def url(self):
        addresses = "from=damcast@example.org&to=duty@example.org"
        return f"mailto://127.0.0.1:{self.port}?smtp=127.0.0.1&mode=insecure&{addresses}"

    def start(self):
        self._server = Controller(self, "127.0.0.1", self.port, server_hostname="localhost", ready_timeout=30)
        self._server.start()
        return self

    def stop(self):
        self._server.stop()
        self._server = None

    async def handle_DATA(self, _server, _session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        body = mail.get_body(("plain",)).get_content().replace("\r\n", "\n")
        self.messages.append(Received(str(mail["Subject"]), body, mail))
        return "250 OK"


class Webhook(_Server):
    """Set `status` to refuse messages, and clear `answering` to hang."""

    SECRET = "s3cret-t0ken"

    def __init__(self):
        super().__init__()
        self.status, self.requests = 200, 0
        self.answering = threading.Event()
        self.answering.set()

    @property
    def url(self):
        return f"json://damcast:{self.SECRET}@127.0.0.1:{self.port}/{self.SECRET}?rto=60"

    def start(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                hook.requests += 1
                hook.answering.wait(60)
                status = hook.status
                if status == 200:
                    hook.messages.append(Received(sent["title"], sent["message"], sent))
                self.send_response(status)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def stop(self):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()
        self._server = None
