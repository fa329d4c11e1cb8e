"""No other local user can reach the embedded Valkey."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import unquote

import psutil
import pytest

from damcast.errors import Unavailable
from damcast.store.connection import connect
from damcast.store.embedded import embedded_valkey

NOBODY = 65534
# Gives up root only once Python has started, as another user may not be able to read the interpreter.
PING = """
import os, socket, sys
os.setgroups([]); os.setgid(int(sys.argv[2])); os.setuid(int(sys.argv[2]))
with socket.socket(socket.AF_UNIX) as server:
    try:
        server.connect(sys.argv[1])
        server.sendall(b"PING\\r\\n")
        print(server.recv(16).decode())
    except PermissionError:
        print("refused")
"""


def ping(socket, user):
    command = [sys.executable, "-I", "-c", PING, socket, str(user)]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout.strip()


def set_mode(mode, *paths):
    for path in paths:
        path.chmod(mode)


def modes(*paths):
    return [path.stat().st_mode & 0o777 for path in paths]


@pytest.mark.parametrize("name", ["d", "too-long-for-a-socket" * 6])
async def test_it_is_private_even_in_a_loose_folder(tmp_path_factory, name):
    data_dir = tmp_path_factory.mktemp("e") / name
    (data_dir / "valkey").mkdir(parents=True)
    for folder in (data_dir, data_dir / "valkey"):
        folder.chmod(0o777)
    async with embedded_valkey(data_dir) as url, connect(url) as redis:
        socket = Path(unquote(url.removeprefix("unix://")))
        assert modes(socket, socket.parent, data_dir / "valkey") == [0o600, 0o700, 0o700]
        assert not psutil.Process((await redis.info())["process_id"]).net_connections("inet")


@pytest.mark.skipif(os.getuid() != 0, reason="only root can act as another user")
async def test_another_user_cannot_connect():
    # pytest's own folders are private, and would refuse the other user whatever damcast did.
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        data_dir = Path(name)
        set_mode(0o755, data_dir)
        async with embedded_valkey(data_dir) as url:
            socket = Path(unquote(url.removeprefix("unix://")))
            assert [ping(socket, user) for user in (0, NOBODY)] == ["+PONG", "refused"]
            set_mode(0o777, socket, socket.parent)  # to show that nothing else stood in the way
            assert ping(socket, NOBODY) == "+PONG"


async def test_another_users_folder_is_refused(tmp_path, monkeypatch):
    other = os.getuid() + 1
    monkeypatch.setattr(os, "getuid", lambda: other)
    with pytest.raises(Unavailable, match="belongs to another user"):
        async with embedded_valkey(tmp_path):
            pass
