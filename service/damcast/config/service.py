"""The whole configuration: the servers, the process, and the sites."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from damcast.config.routes import Route
from damcast.config.sites import SiteSettings
from damcast.errors import BadInput
from damcast.files.options import ReadOptions

Count = Annotated[int, Meta(ge=1, le=1024)]


Role = Literal["read", "submit", "operate"]


class _WithSecrets(Struct, frozen=True):
    def __repr__(self) -> str:
        return f"{type(self).__name__}(...)"


class KafkaSettings(_WithSecrets, frozen=True):
    brokers: str = "127.0.0.1:9092"  # separated by commas
    prefix: Annotated[str, Meta(pattern=r"^[A-Za-z0-9_.-]{1,200}$")] = "damcast"
    partitions: Count = 6
    replication: Count | None = None  # None: three, or as many as there are brokers
    tls: bool = False
    ca_file: str | None = None  # None: the system's authorities
    username: str | None = None  # for SASL
    password: str | None = None
    mechanism: Literal["SCRAM-SHA-256", "SCRAM-SHA-512"] = "SCRAM-SHA-512"


class RedisSettings(_WithSecrets, frozen=True):
    url: str = "redis://127.0.0.1:6379/0"


class HttpSettings(Struct, frozen=True):
    listen: str = "127.0.0.1:8080"
    hosts: tuple[str, ...] = ()  # further names by which browsers reach it


class GrpcSettings(Struct, frozen=True):
    listen: str = "127.0.0.1:50051"


class TlsSettings(Struct, frozen=True):
    """For the page and gRPC alike."""

    certificate: str | None = None
    key: str | None = None


class Token(Struct, frozen=True):
    roles: tuple[Role, ...]
    sha256: str


class MetricsSettings(Struct, frozen=True):
    instruments: bool = True  # a dozen or so series for each instrument


class RefitSettings(Struct, frozen=True):
    processes: Count | None = None  # None: one for each core but one, up to four
    timeout: Annotated[float, Meta(gt=0)] = 600.0  # seconds


class KeepSettings(Struct, frozen=True):
    forecasts: Annotated[int, Meta(ge=0, le=1_000_000)] = 100  # of each instrument
    readings: str = "forever"  # or a duration
    history: str = "forever"  # alert events and the audit trail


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
    tls: TlsSettings = TlsSettings()
    tokens: dict[str, Token] = {}  # by the name that the audit trail shows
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
