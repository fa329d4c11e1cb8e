"""Which addresses are this machine's alone, and by which names a browser may reach it."""

import re
from ipaddress import ip_address

from damcast.config.service import Config, HttpSettings, host_and_port

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]*)?")


def exposed(config: Config) -> dict[str, str]:
    """The listening addresses that are not loopback, by their keys."""
    listens = {"http.listen": config.http.listen, "grpc.listen": config.grpc.listen}
    return {key: listen for key, listen in listens.items() if not _is_loopback(host_and_port(listen)[0])}


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def is_own_host(header: str, settings: HttpSettings) -> bool:
    """DNS rebinding needs a name that a stranger controls, which an IP address and localhost are not."""
    match = _HOST.fullmatch(header.lower())
    if match is None:
        return False
    host = (match[1] or match[2]).removesuffix(".")
    try:
        ip_address(host)
    except ValueError:
        own = ("localhost", host_and_port(settings.listen)[0], *settings.hosts)
        return host.endswith(".localhost") or host in (name.lower().removesuffix(".") for name in own)
    return True
