"""The whole configuration: the servers, the process, and the sites."""

from typing import Annotated

from msgspec import Meta, Struct

from damcast.config.routes import Route
from damcast.config.sites import SiteSettings
from damcast.errors import BadInput
from damcast.files.options import ReadOptions

Count = Annotated[int, Meta(ge=1, le=1024)]


class KafkaSettings(Struct, frozen=True):
    brokers: str = "127.0.0.1:9092"  # separated by commas
    prefix: Annotated[str, Meta(pattern=r"^[A-Za-z0-9_.-]{1,200}$")] = "damcast"
    partitions: Count = 6
    replication: Count | None = None  # None: three, or as many as there are brokers


class RedisSettings(Struct, frozen=True):
    url: str = "redis://127.0.0.1:6379/0"


class HttpSettings(Struct, frozen=True):
    listen: str = "127.0.0.1:8080"


class GrpcSettings(Struct, frozen=True):
    listen: str = "127.0.0.1:50051"


class MetricsSettings(Struct, frozen=True):
    instruments: bool = True  # a dozen or so series for each instrument


class RefitSettings(Struct, frozen=True):
    processes: Count | None = None  # None: one for each core, up to four
    timeout: Annotated[float, Meta(gt=0)] = 600.0  # seconds


class KeepSettings(Struct, frozen=True):
    forecasts: Annotated[int, Meta(ge=0, le=1_000_000)] = 100  # of each instrument


class FolderSettings(ReadOptions, frozen=True, kw_only=True):
    path: str
    site: str = "default"
    pattern: str = "*"
    settle: str = "30s"  # after which a last line with no line ending is taken to be whole


class Config(Struct, frozen=True):
    kafka: KafkaSettings | None = None
    redis: RedisSettings | None = None
    http: HttpSettings = HttpSettings()
    grpc: GrpcSettings = GrpcSettings()
    metrics: MetricsSettings = MetricsSettings()
    refits: RefitSettings = RefitSettings()
    keep: KeepSettings = KeepSettings()
    folders: dict[str, FolderSettings] = {}
    sites: dict[str, SiteSettings] = {}
    routes: dict[str, Route] = {}

    def site(self, name: str) -> SiteSettings:
        return self.sites.get(name) or SiteSettings()


def host_and_port(address: str) -> tuple[str, int]:
    host, _, port = address.strip().rpartition(":")
    if not host or not (port.isascii() and port.isdigit()) or len(port) > 5 or int(port) > 65535:
        raise BadInput(f"{address!r} is not a host and port, like 127.0.0.1:8080")
    return host.strip("[]"), int(port)
