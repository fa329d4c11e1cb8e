"""Tokens for the tests, and a service that has them and TLS."""

import http.client
import json
import ssl
from typing import NamedTuple

import grpc
import trustme

from damcast.access.tokens import digest
from tests.api.calls import SITES
from tests.running import Served

ROLES = {"reader": "read", "logger": "submit", "operator": "operate"}


def token(name):
    return f"not-a-secret-{name}"


def tokens_table(**roles):
    return "".join(
        f'[tokens.{name}]\nroles = ["{role}"]\nsha256 = "{digest(token(name))}"\n'
        for name, role in roles.items()
    )


def metadata(name):
    return [("authorization", f"Bearer {token(name)}")] if name else []


class Answer(NamedTuple):
    status: int
    text: str
    headers: http.client.HTTPMessage


class Guarded(Served):
    def __init__(self, folder):
        self.authority = trustme.CA()
        issued = self.authority.issue_cert("127.0.0.1")
        issued.cert_chain_pems[0].write_to_path(folder / "certificate.pem")
        issued.private_key_pem.write_to_path(folder / "key.pem")
        self.authority.cert_pem.write_to_path(folder / "authority.pem")
        self.context = ssl.create_default_context(cafile=folder / "authority.pem")
        super().__init__(folder, tokens_table(**ROLES))

    def configure(self, config):
        tls = f'tls = {{ certificate = "{self.folder}/certificate.pem", key = "{self.folder}/key.pem" }}'
        super().configure(f'http.hosts = ["Dam.example"]\n{tls}\n{SITES}\n{config}')

    def ask(self, method, path, name=None, body=None, **headers):
        connection = http.client.HTTPSConnection("127.0.0.1", self.port, timeout=60, context=self.context)
        headers = {"Content-Type": "application/json", **dict(metadata(name)), **headers}
        try:
            connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body, headers)
            answer = connection.getresponse()
            return Answer(answer.status, answer.read().decode(), answer.headers)
        finally:
            connection.close()

    def get(self, path):
        try:
            return self.ask("GET", path, "reader")[:2]
        except OSError:
            return None, ""

    def channel(self):
        return grpc.secure_channel(self.grpc, grpc.ssl_channel_credentials(self.authority.cert_pem.bytes()))
