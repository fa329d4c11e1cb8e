"""Readings in bulk, as columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from damcast.journal import READINGS_PER_RECORD, Readings


@dataclass(frozen=True)
class Table:
    """Rows in time order. `codes` gives each row's instrument as an index into `names`."""

    names: list[str]
    codes: NDArray[np.int32]
    times: NDArray[np.int64]
    values: NDArray[np.float64]
    end: int | None = None  # the file's last time, which may be that of a blank row
    lines: NDArray[np.int32] | None = None  # where in its file each reading stands, counted from 1
    units: dict[str, str] = field(default_factory=dict)  # by name, where the file gives one
    summary: list[str] = field(default_factory=list)  # what was found and what was skipped

    @classmethod
    def sorted(
        cls, names: list[str], codes: NDArray[np.int32], times: NDArray[np.int64], values: NDArray[np.float64]
    ) -> Self:
        """NaN is a blank cell."""
        present = np.flatnonzero(~np.isnan(values))
        order = present[np.argsort(times[present], kind="stable")]
        return cls(names, codes[order], times[order], values[order], int(times.max()) if len(times) else None)

    @classmethod
    def merged(cls, tables: Sequence[Self]) -> Self:
        if len(tables) == 1:
            return tables[0]
        names = list(dict.fromkeys(name for table in tables for name in table.names))
        index = {name: code for code, name in enumerate(names)}
        codes = [np.array([index[name] for name in table.names], np.int32)[table.codes] for table in tables]
        times, values = [table.times for table in tables], [table.values for table in tables]
        return replace(
            cls.sorted(names, np.concatenate(codes), np.concatenate(times), np.concatenate(values)),
            units={name: unit for table in tables for name, unit in table.units.items()},
        )

    def where(self, kept: NDArray[np.bool_]) -> Self:
        lines = None if self.lines is None else self.lines[kept]
        return replace(
            self, codes=self.codes[kept], times=self.times[kept], values=self.values[kept], lines=lines
        )

    def after_line(self, line: int) -> Self:
        """The readings that stand below that line of the file."""
        return self if self.lines is None else self.where(self.lines > line)

    def by_instrument(self) -> Iterator[tuple[str, NDArray[np.int64], NDArray[np.float64]]]:
        """Each instrument's times and values. The last value given for a time replaces the others."""
        order = np.argsort(self.codes, kind="stable")
        edges = np.searchsorted(self.codes[order], np.arange(len(self.names) + 1))
        for name, start, stop in zip(self.names, edges, edges[1:], strict=False):
            times, values = self.times[order[start:stop]], self.values[order[start:stop]]
            last = np.append(times[1:] != times[:-1], True)[: len(times)]
            yield name, times[last], values[last]

    def __len__(self) -> int:
        return len(self.times)

    def record(self, site: str, at: int, start: int, stop: int, *, more: bool | None = None) -> Readings:
        names = [self.names[code] for code in self.codes[start:stop].tolist()]
        times, values = self.times[start:stop].tolist(), self.values[start:stop].tolist()
        units = {name: self.units[name] for name in dict.fromkeys(names) if name in self.units}
        return Readings(site, at, names, times, values, more, units=units)

    def slices(self) -> Iterator[tuple[int, int]]:
        """Rows to a journal record, as (start, stop)."""
        for start in range(0, len(self), READINGS_PER_RECORD):
            yield start, min(start + READINGS_PER_RECORD, len(self))
