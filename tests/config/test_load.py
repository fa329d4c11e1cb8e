import pytest

from damcast.config.load import load_config
from damcast.errors import BadInput

EVERY_KEY = """
kafka.brokers = "127.0.0.1:9092"
redis.url = "redis://127.0.0.1:6379/0"
http.listen = "127.0.0.1:8080"
grpc.listen = "127.0.0.1:50051"

[sites.left-bank]
timezone = "America/Sao_Paulo"

[sites.left-bank.instruments."Piezômetro 1"]
unit = "m"
step = "7d"
period = 52
horizon = 4
methods = ["auto"]
limits = { attention = { high = 9 }, warning = { high = 10.0 }, critical = { high = 12.0, low = 1.0 } }
drivers = { level = "L", temperature = "T", rain = "R" }
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **environment):
        path = tmp_path / "site.toml"
        path.write_bytes(text.encode(encoding))
        return load_config(path, environment)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_every_key_of_the_contract_is_read(load, encoding, ending):
    settings = load(EVERY_KEY.replace("\n", ending), encoding).site("left-bank").instrument("Piezômetro 1")
    assert (settings.limits.attention.high, settings.limits.critical.low, settings.drivers.rain) == (
        9,
        1,
        "R",
    )


def test_without_a_file_the_embedded_default_serves():
    config = load_config(None, {})
    assert (config.kafka, config.redis) == (None, None)


def test_variables_override_the_file(load):
    config = load("kafka.partitions = 2", DAMCAST_KAFKA_PARTITIONS="4", DAMCAST_REDIS_URL="redis://x")
    assert (config.kafka.partitions, config.redis.url) == (4, "redis://x")


def test_a_misspelt_variable_is_an_error_and_a_foreign_one_is_not():
    with pytest.raises(BadInput, match="did you mean DAMCAST_KAFKA_BROKERS"):
        load_config(None, {"DAMCAST_KAFKA_BROKER": "x:1"})
    assert load_config(None, {"DAMCAST_SERVICE_PORT": "80", "DAMCAST_PORT": "tcp://x"}).kafka is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[kafak]", "unknown key kafak; did you mean kafka"),
        ("sites.a.instruments.P.limits.warnign.high = 1", r"P\.limits\.warnign; did you mean warning"),
        ('sites.a.instruments."P 1".horizon = "6"', r'"P 1"\.horizon: expected a whole number, got text'),
        ("sites.a.instruments.P.horizon = 0", "horizon: expected a whole number >= 1"),
        ("sites.a.instruments.P.step = '1m'", r"P\.step: step '1m'"),
        ("sites.a.instruments.P.methods = ['naiv']", "did you mean naive"),
        ("sites.a.instruments.P.forecast_alert = 'on'", "one of value, interval, off"),
        ("sites.a.instruments.P.limits.warning = { high = nan }", "nan and inf"),
        ("sites.a.instruments.P.limits.warning = { low = 2, high = 1 }", r"low \(2\) is above high"),
        ("sites.a.timezone = 'Europe/Pari'", "did you mean Europe/Paris"),
        ("[sites.'a:b']", "must be 1 to 256 letters"),
        ("http.listen = '8080'", "http.listen: '8080' is not a host and port"),
        ("\n\nx = = 1", "line 3"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_key(load, text, message):
    with pytest.raises(BadInput, match=f"site.toml: .*{message}"):
        load(text)


def test_an_instrument_takes_the_defaults_then_its_groups_then_its_own_table(load):
    site = load("""
        [sites.a]
        defaults = { unit = "mm", methods = [] }
        groups.piezometers = { match = ["PZ*"], unit = "m", limits = { warning = { high = 5, low = 1 } } }
        instruments.PZ2 = { methods = ["auto"], limits.warning.high = 6 }
    """).site("a")
    other, one, two = map(site.instrument, ("CB1", "PZ1", "PZ2"))
    assert (other.unit, other.limits.warning, one.unit, one.methods) == ("mm", None, "m", ())
    assert (two.methods, two.limits.warning.low, two.limits.warning.high) == (("auto",), 1, 6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sites.a.groups.g.unit = 'm'", "groups.g: it needs match"),
        ("sites.a.groups.g = { match = ['*'], unti = 'm' }", "groups.g.unti; did you mean unit"),
        ("sites.a.defaults.silence = 'soon'", "defaults.silence: 'soon' is not a duration"),
    ],
)
def test_a_mistake_in_a_group_is_named(load, text, message):
    with pytest.raises(BadInput, match=message):
        load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("keep.readings = 'long'", "keep.readings"),
        ("kafka = { username = 'a', password = 'b' }", "needs kafka.tls"),
    ],
)
def test_retention_and_kafkas_protection_are_checked(load, text, message):
    with pytest.raises(BadInput, match=message):
        load(text)


def test_relative_paths_start_from_the_files_folder(load, tmp_path):
    config = load("tls = { certificate = 'c.pem', key = '/k.pem' }")
    assert (config.tls.certificate, config.tls.key) == (str(tmp_path / "c.pem"), "/k.pem")
