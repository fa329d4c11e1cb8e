"""What is probably a mistake in a configuration that loads."""

from collections.abc import Collection, Iterator, Mapping

from damcast.config.contradictions import Problem, contradictions
from damcast.config.service import Config
from damcast.config.shapes import child, suggestion
from damcast.config.sites import SiteSettings, Written, matches


def problems(config: Config, heard: Mapping[str, Collection[str]] | None = None) -> list[str]:
    """One line for each, starting with its key. `heard` has the names that have readings, by site."""
    heard = heard or {}
    found = [
        f"{child('sites', name)}: the readings are for this site, which is not configured"
        f"{suggestion(name, config.sites, cutoff=0)}"
        for name in heard
        if config.sites and name not in config.sites
    ]
    found += _look_alikes("sites", config.sites)
    known = {"default", *config.sites, *heard}
    found += [
        f"{child('routes', name)}.sites: no site {site} is configured{suggestion(site, known)}"
        for name, route in config.routes.items()
        for site in route.sites
        if site not in known
    ]
    for name, site in config.sites.items():
        found += _Review(child("sites", name), site, heard.get(name)).problems()
    # Many instruments inherit one mistake, which has one key.
    return list(dict.fromkeys(found))


class _Review:
    def __init__(self, key: str, site: SiteSettings, heard: Collection[str] | None) -> None:
        self._key, self._site, self._heard = key, site, heard
        patterns = [pattern for group in site.groups.values() for pattern in group["match"]]
        self._patterns = [each for each in patterns if set(each) & set("*?[")]
        spelt_out = [each for each in patterns if each not in self._patterns]
        self._names = dict.fromkeys([*site.instruments, *spelt_out, *sorted(heard or ())])

    def problems(self) -> Iterator[str]:
        # A pattern stands for the instruments that it will match, and "" for those that nothing does.
        for name in ("", *self._patterns, *self._names):
            for problem in (*contradictions(self._site.instrument(name)), *self._loads(name)):
                yield f"{self._source(name, problem.keys)}: {problem.text}"
        yield from self._unknown_drivers()
        yield from _look_alikes(f"{self._key}.instruments", self._names)
        if self._heard is not None:
            yield from self._unheard(self._heard)

    def _tables(self, name: str | None = None) -> Iterator[tuple[str, Written]]:
        """With their keys: all of them, or those that apply to a name, in the order that they do."""
        site = self._site
        yield f"{self._key}.defaults", site.defaults
        for title, group in site.groups.items():
            if name is None or matches(group, name):
                yield child(f"{self._key}.groups", title), group
        for each in site.instruments if name is None else site.instruments.keys() & {name}:
            yield child(f"{self._key}.instruments", each), site.instruments[each]

    def _source(self, name: str, keys: tuple[str, ...]) -> str:
        """The last place where any of the keys was written."""
        tables = reversed(list(self._tables(name)))
        return next(f"{place}.{key}" for place, table in tables for key in keys if _has(table, key))

    def _loads(self, name: str) -> Iterator[Problem]:
        site = self._site
        settings, own = site.instrument(name), site.instruments.get(name, {})
        for role, driver in own.get("drivers", {}).items():
            if driver and driver == name:
                yield Problem((f"drivers.{role}",), f"{name} cannot be its own driver")
        if "hst" not in settings.methods or set(settings.drivers.by_role().values()) - {name}:
            return
        # What a default or a pattern leaves out may be given further down.
        if name in self._names or not site.loads:
            inherited = name in site.loads and "methods" not in own
            if not inherited:
                whom = f", and {name} has none" if name in self._names and site.loads else ""
                yield Problem(
                    ("methods",), f'hst needs drivers, like drivers = {{ level = "Reservoir" }}{whom}'
                )

    def _unknown_drivers(self) -> Iterator[str]:
        verdicts = {name: self._doubt(name) for name in self._site.loads}
        for place, table in self._tables():
            for role, name in table.get("drivers", {}).items():
                if doubt := verdicts.get(name):
                    yield f"{place}.drivers.{role}: unknown driver {name!r}: {doubt}"

    def _doubt(self, driver: str) -> str | None:
        if driver in self._names:
            return None
        hint = suggestion(driver, self._names, cutoff=0.7)
        if self._heard is not None:
            return f"it is not listed and has no readings{hint}"
        if any(matches(group, driver) for group in self._site.groups.values()):
            return None
        table = child(f"{self._key}.instruments", driver)
        return f"it is not listed and no group matches it{hint or f'; if the name is right, add [{table}]'}"

    def _unheard(self, heard: Collection[str]) -> Iterator[str]:
        spare = [name for name in heard if name not in self._site.instruments]
        for name in self._site.instruments:
            if name not in heard:
                key = child(f"{self._key}.instruments", name)
                yield f"{key}: the readings have no such instrument{suggestion(name, spare)}"
        for title, group in self._site.groups.items():
            for pattern in group["match"]:
                if not any(matches({"match": [pattern]}, name) for name in heard):
                    key = child(f"{self._key}.groups", title)
                    hint = suggestion(pattern, spare)
                    yield f"{key}.match: {pattern!r} matches nothing in the readings{hint}"


def _has(table: Written, key: str) -> bool:
    first, _, rest = key.partition(".")
    return first in table and (not rest or _has(table[first], rest))


def _look_alikes(key: str, names: Collection[str]) -> Iterator[str]:
    seen: dict[str, str] = {}
    for name in names:
        first = seen.setdefault("".join(name.casefold().split()), name)
        if first != name:
            yield f"{child(key, name)}: {name!r} differs from {first!r} only by case or spaces"
