"""The programs in examples/, run as their readers would."""

import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.api.calls import SITES, Client
from tests.running import Served
from tests.servers import until

ROOT = Path(__file__).resolve().parents[2]


@contextmanager
def running(example, *arguments):
    """Gives a function that waits for a line with the given beginning."""
    command = [sys.executable, ROOT / "examples" / example, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield lambda start: any(line.startswith(start) for line in process.stdout)
        finally:
            process.terminate()


def test_the_python_client(client, served):
    alert = client.raise_alert("PY")
    with running("grpc_client.py", served.grpc) as prints:
        assert prints("PY warning raised")
        client.Acknowledge(id=alert.id, who="night shift")
        assert prints("PY warning acknowledged")


def test_the_kafka_consumer(tmp_path, kafka, prefix):
    config = f'kafka = {{ brokers = "{kafka}", prefix = "{prefix}", partitions = 1 }}\n{SITES}'
    with Served(tmp_path, config) as service, Client(service.grpc) as client:
        alert = client.raise_alert("K")
        with running("kafka_consumer.py", kafka, f"{prefix}.alerts") as prints:
            assert prints("K warning raised")
            client.Acknowledge(id=alert.id, who="night shift")
            assert prints("K warning acknowledged")


def test_the_java_client(java, client, served, tmp_path):
    project = shutil.copytree(ROOT / "examples/java", tmp_path / "java", ignore=lambda *_: ["target"])
    flags = [f"-Dprotos={ROOT}/schemas/damcast_schemas/proto", f"-Dexec.args={served.grpc} JAVA 7.25"]
    command = ["mvn", "-B", "-q", "-f", project, "compile", "exec:java", *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "default/unheard: no reading" in done.stdout
    until(lambda: ("JAVA", 7.25) in [(i.name, i.last_value) for i in client.ListInstruments().instruments])
