import socket
import sys

import pytest

from tests.servers import free_port, listening


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can reserve a port in this way")
def test_a_free_port_is_kept_for_its_server_across_restarts():
    port = free_port()
    for _ in range(2):
        assert not listening(port)
        with socket.socket() as stranger, pytest.raises(OSError, match="in use"):
            stranger.bind(("127.0.0.1", port))
        with socket.create_server(("127.0.0.1", port)):
            assert listening(port)
