import subprocess
import sys

import pytest

from damcast.config.load import load_config
from damcast.errors import BadInput

URLS = 'urls = ["json://127.0.0.1/hunter2"]\n'


def load(tmp_path, text, **environment):
    (tmp_path / "c.toml").write_text(text)
    return load_config(tmp_path / "c.toml", environment)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[routes.a]\n", "DAMCAST_ROUTES_A_URLS"),
        ('[routes.a]\nurls = ["nonsense://hunter2"]', "routes.a.urls: number 1"),
        ('[routes.a]\nurls = "json://127.0.0.1/hunter2"', "expected a list"),
        (f'[routes."a b"]\n{URLS}', "letters"),
        (f'[routes.a]\n{URLS}level = "high"', "routes.a.level"),
        (f'[routes.a]\n{URLS}kinds = ["limits"]', "routes.a.kinds: expected one of limit, forecast"),
        (f'[routes.a]\n{URLS}escalate_after = "soon"', "routes.a.escalate_after"),
        (f'[routes.a]\n{URLS}escalate_to = "cheif"\n[routes.chief]\n{URLS}', "did you mean chief"),
        (f'[routes.a]\n{URLS}escalate_to = "b"\n[routes.b]\n{URLS}escalate_to = "a"', "a -> b -> a"),
    ],
)
def test_mistakes_are_named_without_the_url(tmp_path, caplog, text, said):
    with pytest.raises(BadInput, match=said) as error:
        load(tmp_path, text)
    assert "hunter2" not in f"{error.value}{caplog.text}"


def test_variables_carry_urls(tmp_path):
    urls = ("json://127.0.0.1/hunter2,x", "json://127.0.0.1/y")
    config = load(tmp_path, '[routes.on-call]\nlevel = "warning"', DAMCAST_ROUTES_ON_CALL_URLS=" ".join(urls))
    assert (config.routes["on-call"].urls, config.routes["on-call"].level) == (urls, "warning")
    assert "hunter2" not in repr(config)
    with pytest.raises(BadInput, match=r"^DAMCAST_ROUTES_A_URLS: routes\.a\.urls"):
        load(tmp_path, "", DAMCAST_ROUTES_A_URLS="hunter2")
    with pytest.raises(BadInput, match="unknown variable"):
        load(tmp_path, "", DAMCAST_ROUTES_A_URL=urls[0])


def test_apprise_is_not_imported_without_routes():
    code = (
        "import sys, damcast.notify.notifier, damcast.config.load as c;"
        "c.load_config(None, {}); sys.exit('apprise' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
