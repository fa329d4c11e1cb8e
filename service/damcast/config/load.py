"""Reading the TOML file and the environment into a checked Config."""

import codecs
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from damcast.config.checks import check_values
from damcast.config.routes import check_routes, urls_variable
from damcast.config.service import Config, KeepSettings
from damcast.config.shapes import convert, fields_of, suggestion
from damcast.errors import BadInput
from damcast.notify.channel import usable

_PREFIX = "DAMCAST_"
# Read by the command line, as the defaults of --config and --data-dir.
_FLAGS = {"DAMCAST_CONFIG", "DAMCAST_DATA_DIR"}


def load_config(
    path: Path | None, environment: Mapping[str, str] = os.environ, *, routes: bool = True
) -> Config:
    """A command that notifies nobody leaves the `routes` out, as their URLs may be the service's secret."""
    try:
        table = _read(path) if path else {}
        convert(table, Config)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    if path:
        _anchor_paths(table, path.absolute().parent)
    overridden = _override(table, environment) | _override_routes(table, environment)
    config = convert(table if routes else table | {"routes": {}}, Config)
    try:
        check_values(config)
        _check_servers(config)
        check_routes(config.routes, usable)
    except BadInput as error:
        place = next((name for key, name in overridden.items() if str(error).startswith(key)), path)
        raise BadInput(f"{place}: {error}") from None
    return config


def _check_servers(config: Config) -> None:
    """The imports are slow, so only those who use these settings pay for them."""
    if config.keep != KeepSettings():
        from damcast.store.retention import check_keep

        check_keep(config.keep)
    if config.kafka:
        from damcast.transport.kafka.connection import security_options

        security_options(config.kafka)


def _anchor_paths(table: dict[str, Any], folder: Path) -> None:
    """A relative path in the file starts from the file's own folder."""
    places = [(each, "path") for each in table.get("folders", {}).values()]
    places += [
        (table.get("tls", {}), "certificate"),
        (table.get("tls", {}), "key"),
        (table.get("kafka", {}), "ca_file"),
    ]
    for section, key in places:
        if key in section:
            section[key] = str(folder / section[key])


def _read(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise BadInput(error.strerror) from None
    encoding = "utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
    if b"\0" in raw[:2]:  # UTF-16 with no byte-order mark
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        return tomllib.loads(raw.decode(encoding).replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise BadInput(f"line {line} is not UTF-8 text: save the file as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BadInput(f"not valid TOML: {error}") from None


def _override(table: dict[str, Any], environment: Mapping[str, str]) -> dict[str, str]:
    """Apply DAMCAST_SECTION_KEY variables. Returns the variable for each key that was set."""
    known = {
        f"{_PREFIX}{section}_{key}".upper(): (section, key, kind)
        for section, settings in fields_of(Config).items()
        for key, kind in fields_of(settings).items()
    }
    overridden = {}
    for name, text in environment.items():
        if name in known and text:
            section, key, kind = known[name]
            table.setdefault(section, {})[key] = convert(text, kind, name, strict=False)
            overridden[f"{section}.{key}"] = name
        elif name.startswith(_PREFIX) and name not in _FLAGS | known.keys():
            # Only near misses: Kubernetes adds DAMCAST_* variables of its own for a Service of that name.
            hint = suggestion(name, known, cutoff=0.93)
            if hint:
                raise BadInput(f"unknown variable {name}{hint}")
    return overridden


def _override_routes(table: dict[str, Any], environment: Mapping[str, str]) -> dict[str, str]:
    """Apply DAMCAST_ROUTES_NAME_URLS variables. Spaces separate the URLs, which may hold commas."""
    overridden = {}
    for variable, text in environment.items():
        if not variable.startswith(f"{_PREFIX}ROUTES_") or not text.strip():
            continue
        match = re.fullmatch(rf"{_PREFIX}ROUTES_([A-Z0-9_]+)_URLS", variable)
        if not match:
            raise BadInput(f"unknown variable {variable}; a route's is {urls_variable('NAME')}, in capitals")
        routes = table.setdefault("routes", {})
        for name in [name for name in routes if urls_variable(name) == variable] or [match[1].lower()]:
            routes.setdefault(name, {})["urls"] = text.split()
            overridden[f"routes.{name}.urls"] = variable
    return overridden
