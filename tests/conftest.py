import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import pytest
from hypothesis import HealthCheck, settings

from damcast.runtime.pool import one_thread_each
from tests.servers import SharedKafka, free_port, valkey
from tools.kafka.broker import missing_programs

# As in the service. BLAS threads that fight over two cores make a small fit many times slower.
one_thread_each()

ROOT = Path(__file__).resolve().parents[1]
KAFKA = pytest.StashKey[tuple[str, int]]()  # the shared broker's folder, and the process that owns it

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


def pytest_configure(config: pytest.Config) -> None:
    if hasattr(config, "workerinput"):
        config.stash[KAFKA] = config.workerinput["kafka"]
        return
    folder = tempfile.mkdtemp(prefix="damcast-tests-")
    config.stash[KAFKA] = (folder, os.getpid())
    config.add_cleanup(lambda: shutil.rmtree(folder))
    config.add_cleanup(SharedKafka(Path(folder), os.getpid()).stop)


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node) -> None:
    node.workerinput["kafka"] = node.config.stash[KAFKA]


@pytest.fixture(scope="session")
def java() -> None:
    """For tests that need a broker."""
    if missing := missing_programs():
        reason = f"a real Kafka needs Java 17 and Maven; not found: {', '.join(missing)}"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)


@pytest.fixture(scope="session")
def kafka(java: None, pytestconfig: pytest.Config) -> str:
    """The address of the broker that all tests share."""
    folder, owner = pytestconfig.stash[KAFKA]
    return SharedKafka(Path(folder), owner).address()


@pytest.fixture(scope="session")
def secured_kafka(java: None, pytestconfig: pytest.Config) -> tuple[str, Path]:
    """The same broker's address for SCRAM over TLS, and the authority to trust."""
    folder, owner = pytestconfig.stash[KAFKA]
    return SharedKafka(Path(folder), owner).secured()


@pytest.fixture
def prefix() -> str:
    """A topic prefix that no other test has."""
    return f"test-{uuid.uuid4().hex[:12]}"


@pytest.fixture
def redis_url(tmp_path_factory: pytest.TempPathFactory) -> Iterator[str]:
    with valkey(tmp_path_factory.mktemp("valkey"), free_port()) as url:
        yield url


@pytest.fixture(scope="session")
def shared() -> Path:
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the reference data is not beside the checkout, in ../shared")
    return folder


@pytest.fixture(scope="session")
def proto(tmp_path_factory: pytest.TempPathFactory) -> ModuleType:
    """The module that Protobuf's compiler makes of messages.proto."""
    out = tmp_path_factory.mktemp("proto")
    source = ROOT / "schemas" / "damcast_schemas" / "proto"
    protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{source}", f"--python_out={out}"]
    subprocess.run([*protoc, "damcast/v1/messages.proto"], check=True)
    spec = importlib.util.spec_from_file_location("messages_pb2", out / "damcast/v1/messages_pb2.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
