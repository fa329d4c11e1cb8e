"""Tokens and TLS in the config, and the command that makes a token."""

import re
from types import SimpleNamespace

import pytest
import trustme
from click.testing import CliRunner
from cryptography.hazmat.primitives import serialization

from damcast.access.tls import load_identity
from damcast.access.tokens import digest, name_of
from damcast.cli import damcast
from damcast.config.load import load_config
from damcast.config.service import Config, GrpcSettings, HttpSettings, TlsSettings
from damcast.errors import BadInput
from damcast.web.server import serving_http
from tests.access.keys import token, tokens_table

READER = tokens_table(reader="read")


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "site.toml").write_text(text)
        return load_config(tmp_path / "site.toml", {})

    return load


@pytest.mark.parametrize("key", ["http.listen", "grpc.listen"])
def test_only_loopback_may_go_without_tokens(load, key):
    for host in ("127.0.0.2", "[::1]", "localhost"):
        load(f'{key} = "{host}:1"')
    for host in ("0.0.0.0", "[::]", "192.0.2.1", "localhost.example"):
        load(f'{key} = "{host}:1"\n{READER}')
        with pytest.raises(BadInput, match=f"{key}: .* is not loopback.*damcast token"):
            load(f'{key} = "{host}:1"')


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (READER.replace(digest(token("reader")), token("reader")), "64 hexadecimal digits"),
        (READER.replace(digest(token("reader")), digest("")), "empty token"),
        (READER.replace('"read"', ""), "roles is empty"),
        (READER.replace('"read"', '"all"'), "roles: expected one of read, submit, operate"),
        (READER.replace(".reader", '." "'), "printable"),
        (READER + READER.replace(".reader", ".twin"), "the same token as tokens.reader"),
        ('tls.key = "key.pem"', "tls.certificate is missing"),
        ('http.hosts = ["https://dam.example"]', "bare host name"),
    ],
)
def test_a_wrong_setting_is_explained(load, text, words):
    with pytest.raises(BadInput, match=words) as caught:
        load(text)
    assert token("") not in str(caught.value)


def test_the_command_prints_a_new_token_apart_from_its_toml(load):
    def make():
        done = CliRunner().invoke(damcast, ["token", 'night "B"', "--role", "read", "--role", "submit"])
        (made,) = re.findall(r"damcast_\S{43}", done.stderr)
        assert made not in done.stdout
        return made, load(done.stdout).tokens

    (made, tokens), (other, _) = make(), make()
    assert tokens[name_of(made, tokens)].roles == ("read", "submit")
    assert (list(tokens), name_of(other, tokens)) == (['night "B"'], None)


@pytest.mark.parametrize(
    ("certificate", "key", "words"),
    [
        ("none", "key", "tls.certificate: cannot read"),
        ("key", "key", "tls.certificate: .* not a certificate"),
        ("certificate", "certificate", "tls.key: .* not a private key"),
        ("certificate", "other", "tls.key: .* not the key of"),
        ("certificate", "locked", "tls.key: .* has a passphrase"),
    ],
)
def test_a_bad_certificate_or_key_is_named(tmp_path, certificate, key, words):
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "certificate")
    issued.private_key_pem.write_to_path(tmp_path / "key")
    authority.private_key_pem.write_to_path(tmp_path / "other")
    locked = serialization.load_pem_private_key(issued.private_key_pem.bytes(), None).private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.BestAvailableEncryption(b"phrase"),
    )
    (tmp_path / "locked").write_bytes(locked)
    with pytest.raises(BadInput, match=words):
        load_identity(TlsSettings(str(tmp_path / certificate), str(tmp_path / key)))


async def test_a_public_address_without_tls_is_warned_of(caplog):
    """Only the page's server starts, and that is on loopback."""
    config = Config(http=HttpSettings("127.0.0.1:0"), grpc=GrpcSettings("0.0.0.0:1"))
    async with serving_http(SimpleNamespace(config=config)):
        assert [text.split(",")[0] for text in caplog.messages] == ["grpc.listen is 0.0.0.0:1 with no TLS"]
