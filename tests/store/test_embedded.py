"""No other local user can reach the embedded Valkey."""

import os
from pathlib import Path
from urllib.parse import unquote

import psutil
import pytest

from damcast.errors import Unavailable
from damcast.store.connection import connect
from damcast.store.embedded import embedded_valkey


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


async def test_another_users_folder_is_refused(tmp_path, monkeypatch):
    other = os.getuid() + 1
    monkeypatch.setattr(os, "getuid", lambda: other)
    with pytest.raises(Unavailable, match="belongs to another user"):
        async with embedded_valkey(tmp_path):
            pass
