"""What can be checked of the deployment files without Docker, Kubernetes or Grafana."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from damcast.access.addresses import is_own_host
from damcast.config.load import load_config
from damcast.config.review import problems
from damcast.errors import BadInput
from tests.access.keys import tokens_table
from tests.channels import Webhook
from tests.servers import free_port

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
DOCKERFILE = (ROOT / "Dockerfile").read_text()
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
MANIFESTS = [
    manifest
    for name in yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())["resources"]
    for manifest in yaml.safe_load_all((DEPLOY / "kubernetes" / name).read_text())
]
IMAGE_ENVIRONMENT = dict(re.findall(r"(DAMCAST_\w+)=(\S+)", DOCKERFILE))


@pytest.mark.parametrize("path", sorted(DEPLOY.rglob("*.toml")), ids=lambda path: path.parent.name)
def test_a_config_is_in_order_as_it_is_and_with_its_example(path, tmp_path):
    assert not problems(load_config(path, {}))
    (tmp_path / "site.toml").write_text(re.sub(r"(?m)^# (?=\[|\S+ = )", "", path.read_text()))
    assert load_config(tmp_path / "site.toml", {}).site("default").instrument("PZ1").limits.thresholds


def with_a_token(path, environment, folder):
    """As shipped, it must not start."""
    with pytest.raises(BadInput, match="needs access tokens"):
        load_config(path, environment)
    (folder / "site.toml").write_text(path.read_text() + tokens_table(reader="read"))
    return load_config(folder / "site.toml", environment)


def test_the_compose_environment_configures_damcast(tmp_path):
    given = {name: re.sub(r"\$\{.*\}", "", text) for name, text in SERVICES["damcast"]["environment"].items()}
    config = with_a_token(DEPLOY / "damcast/site.toml", IMAGE_ENVIRONMENT | given, tmp_path)
    (job,) = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    assert is_own_host(job["static_configs"][0]["targets"][0], config.http)
    assert f"://{config.kafka.brokers}," in SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    assert config.redis.url == "redis://valkey:6379/0"
    assert (config.http.listen, config.grpc.listen) == ("0.0.0.0:8080", "0.0.0.0:50051")


@pytest.mark.parametrize("name", SERVICES)
def test_a_compose_service_is_pinned_checked_and_on_loopback(name):
    service = SERVICES[name]
    assert re.search(r":v?\d+\.\d+\.\d+", service["image"])
    assert "healthcheck" in service or "build" in service
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    sources = [volume.partition(":")[0] for volume in service["volumes"]]
    assert name in sources
    assert all((DEPLOY / source).is_dir() for source in sources if source != name)


def test_grafana_is_given_the_dashboards_and_prometheus():
    provisioning = DEPLOY / "grafana/provisioning"
    (provider,) = yaml.safe_load((provisioning / "dashboards/damcast.yaml").read_text())["providers"]
    (source,) = yaml.safe_load((provisioning / "datasources/prometheus.yaml").read_text())["datasources"]
    prometheus = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    assert f"./grafana/dashboards:{provider['options']['path']}:ro" in SERVICES["grafana"]["volumes"]
    assert source["jsonData"]["timeInterval"] == prometheus["global"]["scrape_interval"]


@pytest.mark.parametrize("manifest", MANIFESTS, ids=lambda each: f"{each['kind']}-{each['metadata']['name']}")
def test_a_manifest_fits_the_kubernetes_schema(manifest):
    kubernetes_validate.validate(manifest, "1.34", strict=True)


def test_the_pod_configures_damcast_even_beside_the_variables_of_its_services(tmp_path):
    pod = MANIFESTS[0]["spec"]["template"]["spec"]
    given = {each["name"]: each.get("value") for each in pod["containers"][0]["env"]}
    secret = {"DAMCAST_REDIS_URL": "redis://valkey:6379/0", "DAMCAST_KAFKA_BROKERS": "kafka:9092"}
    links = {
        "DAMCAST_PORT": "tcp://127.0.0.1:8080",
        "DAMCAST_SERVICE_HOST": "127.0.0.1",
        "DAMCAST_SERVICE_PORT_GRPC": "50051",
        "DAMCAST_PORT_8080_TCP_ADDR": "127.0.0.1",
    }
    config = with_a_token(
        DEPLOY / "kubernetes/site.toml", IMAGE_ENVIRONMENT | given | secret | links, tmp_path
    )
    assert config.refits.processes == 2
    assert f"USER {pod['securityContext']['runAsUser']}:" in DOCKERFILE


def test_the_image_copies_only_what_exists_and_is_let_into_its_context():
    allowed = re.findall(r"(?m)^!(.+)", (ROOT / ".dockerignore").read_text())
    copies = [shlex.split(line)[:-1] for line in re.findall(r"(?m)^COPY (?!--from)(.+)", DOCKERFILE)]
    assert sorted(source for copy in copies for source in copy) == sorted(allowed)
    assert all((ROOT / source).exists() for source in allowed)


def test_the_images_health_check_fails_where_nothing_is_ready():
    _, *words = json.loads(re.search(r"(?m)^HEALTHCHECK .*? CMD (.+)", DOCKERFILE)[1])

    def check(port):
        environment = {"DAMCAST_HTTP_LISTEN": f"0.0.0.0:{port}"}
        return subprocess.run([sys.executable, *words], env=environment, capture_output=True, check=False)

    with Webhook() as refusing:  # it answers a GET with 501
        done = check(refusing.port)
    assert (done.returncode, done.stderr) == (1, b"")
    assert check(free_port()).returncode == 1


def test_systemd_finds_no_fault_in_the_unit(program, tmp_path):
    unit = tmp_path / "damcast.service"
    text = (DEPLOY / "systemd/damcast.service").read_text()
    unit.write_text(text.replace("/opt/damcast/bin", str(Path(sys.executable).parent)))
    command = [program("systemd-analyze"), "verify", unit]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    # An unknown key is only a warning.
    assert done.returncode == 0 and unit.name not in done.stderr, done.stderr
