"""Runs a real one-node Apache Kafka on loopback, from Maven's jars and with a fresh data folder."""

import argparse
import atexit
import base64
import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections import deque
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
VERSION = os.environ.get("KAFKA_VERSION", "4.0.2")
START_SECONDS = 120
MOST_RESERVED = 200 if sys.platform == "linux" else 0

PROPERTIES = """\
process.roles=broker,controller
node.id=1
controller.quorum.voters=1@127.0.0.1:{controller}
listeners=PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller}{secured}
advertised.listeners=PLAINTEXT://127.0.0.1:{port}{secured}
controller.listener.names=CONTROLLER
log.dirs={data}
offsets.topic.num.partitions=1
offsets.topic.replication.factor=1
transaction.state.log.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
group.initial.rebalance.delay.ms=0
log.cleaner.dedupe.buffer.size=8388608
"""

SECURED_PROPERTIES = """\
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL
sasl.enabled.mechanisms=SCRAM-SHA-256,SCRAM-SHA-512
listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config={module} required;
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config={module} required;
ssl.keystore.type=PEM
ssl.keystore.location={pem}
"""
SCRAM_MODULE = "org.apache.kafka.common.security.scram.ScramLoginModule"
USER = "damcast"

# The quick compiler alone starts sooner, and leaves the cores to whatever is being tested.
JAVA = [
    *("java", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"),
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
]


class BrokerError(Exception):
    pass


class Secured(NamedTuple):
    """A second listener, which takes SCRAM over TLS from USER."""

    port: int
    pem: Path  # a PKCS #8 key, then its certificate
    password: str


def missing_programs() -> list[str]:
    return [program for program in ("java", "mvn") if not shutil.which(program)]


_reserved: deque[socket.socket] = deque()


@atexit.register
def _release_ports() -> None:
    for holder in _reserved:
        holder.close()


def free_port() -> int:
    """A port for a server that sets SO_REUSEADDR, as nearly all do.

    Linux lets such a server share it with the socket that is kept here, and gives it to nobody else. A
    port that was merely probed can be handed out twice, or still be held by a child between fork and exec.
    """
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    port = int(holder.getsockname()[1])
    _reserved.append(holder)
    if len(_reserved) > MOST_RESERVED:
        _reserved.popleft().close()
    return port


def listening(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _run(purpose: str, command: list[str]) -> None:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise BrokerError(f"could not {purpose}:\n{done.stdout}{done.stderr}")


def _jars() -> Path:
    folder = HERE.parents[1] / ".cache" / "kafka" / VERSION
    if not folder.exists():
        print(f"Fetching Kafka {VERSION} with Maven...", file=sys.stderr)
        folder.parent.mkdir(parents=True, exist_ok=True)
        # Renamed into place, so that an interrupted download is never taken for a whole one.
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            fetched = Path(scratch, "jars")
            maven = ["mvn", "-B", "-q", "-f", str(HERE / "pom.xml"), "dependency:copy-dependencies"]
            flags = [f"-Dkafka.version={VERSION}", "-DincludeScope=runtime", f"-DoutputDirectory={fetched}"]
            _run(f"fetch Kafka {VERSION}", maven + flags)
            if not folder.exists():
                fetched.rename(folder)
    return folder


class Broker:
    """A broker that keeps its data in `folder`, so that it can be killed and started again."""

    def __init__(self, folder: Path, port: int, secured: Secured | None = None) -> None:
        if missing := missing_programs():
            raise BrokerError(f"{' and '.join(missing)} not found: install Java 17 or later, and Maven")
        self.port = port
        self.address = f"127.0.0.1:{port}"
        self._java = [*JAVA, "-cp", str(_jars() / "*")]
        self._process: subprocess.Popen[bytes] | None = None
        self._properties = folder / "server.properties"
        listener = f",SASL_SSL://127.0.0.1:{secured.port}" if secured else ""
        self._properties.write_text(
            PROPERTIES.format(port=port, controller=free_port(), data=folder / "data", secured=listener)
            + (SECURED_PROPERTIES.format(module=SCRAM_MODULE, pem=secured.pem) if secured else "")
        )
        cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        flags = [f"--cluster-id={cluster}", f"--config={self._properties}"]
        if secured:
            for bits in (256, 512):
                flags += ["--add-scram", f"SCRAM-SHA-{bits}=[name={USER},password={secured.password}]"]
        _run("format the data folder", [*self._java, "kafka.tools.StorageTool", "format", *flags])

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        if listening(self.port):
            raise BrokerError(f"{self.address} is in use: set KAFKA_PORT to another port")
        self._process = subprocess.Popen([*self._java, "kafka.Kafka", str(self._properties)])
        deadline = time.monotonic() + START_SECONDS
        while not listening(self.port):
            if not self.running or time.monotonic() > deadline:
                raise BrokerError("Kafka did not start: see its messages above")
            time.sleep(0.1)

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()


def _alive(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


def _serve(port: int, owner: int, secured: Secured | None) -> None:
    with tempfile.TemporaryDirectory(prefix="damcast-kafka-") as folder:
        broker = Broker(Path(folder), port, secured)
        try:
            broker.start()
            print(f"Kafka {VERSION} is listening on {broker.address}. Ctrl-C stops it.", flush=True)
            while _alive(owner):
                if not broker.running:
                    raise BrokerError("Kafka stopped by itself: see its messages above")
                time.sleep(0.2)
        finally:
            # make passes on a signal that the whole group has had already.
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.SIG_IGN)
            broker.kill()  # its data is about to be deleted, so there is nothing to flush


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=os.environ.get("KAFKA_PORT") or "9092")
    parser.add_argument("--owner", type=int, default=os.getpid(), help="stop when this process has gone")
    parser.add_argument(
        "--secured",
        nargs=3,
        metavar=("PORT", "PEM", "PASSWORD"),
        help=f"also take SCRAM over TLS from {USER}",
    )
    arguments = parser.parse_args()
    given = arguments.secured
    secured = Secured(int(given[0]), Path(given[1]).resolve(), given[2]) if given else None
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        with contextlib.suppress(KeyboardInterrupt):
            _serve(arguments.port, arguments.owner, secured)
    except BrokerError as error:
        sys.exit(f"kafka: {error}")


if __name__ == "__main__":
    main()
