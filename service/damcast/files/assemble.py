"""A file's cells as readings: named, in time order, and one to an instrument and time."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from damcast import bounds
from damcast.errors import BadInput
from damcast.files.columns import Labels, column, find_labels, of_one_site, quantities, texts, with_role
from damcast.files.date_parts import joined
from damcast.files.headings import fold, tidy
from damcast.files.layout import Cells, NoReadings
from damcast.files.moments import parse_times
from damcast.files.numbers import is_missing, is_number
from damcast.files.options import ReadOptions
from damcast.files.order import in_order
from damcast.files.remarks import on_lines, quoted, some
from damcast.files.sizes import check_shape
from damcast.files.table import Table

_ZONED = re.compile(r":[\d.]+ ?(Z|UTC|[+-]\d\d)|^\d{10}")  # epoch times are in UTC too


def assemble(cells: Cells, zone: tzinfo, options: ReadOptions, notes: list[str]) -> Table:
    layout = cells.layout
    width = max(cells.body.shape[1], len(layout.headings), (layout.clock or 0) + 1)
    if width > cells.body.shape[1]:
        cells = cells._replace(body=cells.body.reindex(columns=range(width)))
    if layout.parts:
        parts = cells.body[list(layout.parts)].dropna(how="all")
        cells.body[layout.date] = joined(parts)
    cells = of_one_site(cells, options.file_site, notes)
    labels = find_labels(cells)
    clocks = None if layout.clock is None else column(cells, layout.clock)
    times, valid, remarks = parse_times(
        column(cells, layout.date), clocks, zone, options.date_order, labels.codes if labels else None
    )
    notes += remarks
    valid = valid & (times >= bounds.EARLIEST) & (times < bounds.LATEST)
    if not valid.all():
        _explain_untimed(cells, valid, notes)
    if labels and "" in labels.names and (nameless := valid & (labels.codes == labels.names.index(""))).any():
        unnamed = f"{on_lines(cells.body.index[nameless])}: no instrument is named"
        if 2 * np.count_nonzero(nameless) > np.count_nonzero(valid):
            raise BadInput(f"{unnamed}; name it on every row")
        notes.append(f"skipped {unnamed}")
        valid = valid & ~nameless
    if not valid.all():
        cells, times = cells._replace(body=cells.body[valid]), times[valid]
        labels = labels and replace(labels, codes=labels.codes[valid])
    found = quantities(cells, labels, options, notes)
    if not found or not len(times):
        raise NoReadings("it has times but no readings")
    names, units, aliases = _names(cells, labels, list(found))
    rows = labels.codes if labels else np.zeros(len(times), np.int32)
    values = np.column_stack([numbers.values for numbers in found.values()])
    stated = options.timezone or layout.zone or _ZONED.search(str(cells.body[layout.date].iloc[0]))
    zoneless = not stated and zone.utcoffset(None) is not None
    table = in_order(names, rows, times, values, cells.body.index.to_numpy(np.int32), zoneless, notes)
    return _selected(replace(table, units=units), aliases, options.columns)


def _explain_untimed(cells: Cells, valid: NDArray[np.bool_], notes: list[str]) -> None:
    """Notes the rows without a time, and refuses a file in which many rows of readings lack one."""
    layout, skipped, lost = cells.layout, [], []
    header, rows = [each.text for each in layout.headings], cells.body[~valid].dropna(how="all")
    for line, row in zip(rows.index, rows.astype(object).where(rows.notna(), None).to_numpy(), strict=True):
        if all(map(is_missing, row)):
            continue
        written = " ".join(tidy(row[at]) for at in (layout.date, layout.clock) if at is not None).strip()
        skipped.append((line, written))
        if header and header[layout.date] and tidy(row[layout.date]) == header[layout.date]:
            if any(
                isinstance(cell, str) and tidy(cell) != name for cell, name in zip(row, header, strict=False)
            ):
                raise BadInput(f"line {line} starts another table with other columns; put it in its own file")
        elif any(map(is_number, row)) and not written[:1].isalpha():  # a word there labels a footer
            lost.append((line, written))
    total = np.count_nonzero(valid)
    if len(lost) > (total + len(lost)) / 10 or len(skipped) > total + 20 or (skipped and not total):
        line, written = (lost or skipped)[0]
        if layout.clock is not None and pd.isna(rows.at[line, layout.clock]):
            raise BadInput(
                f"line {line} has no time of day in column {layout.heading(layout.clock).name}; fill it in"
            )
        raise BadInput(
            f"line {line}, column {layout.heading(layout.date).name}: {quoted(written)} is not a time in the "
            f"years 1800 to 2199 ({len(lost or skipped):,} of {total + len(skipped):,} rows have none)"
        )
    if skipped:
        lines = on_lines([line for line, _ in skipped])
        notes.append(f"skipped {lines}: no time, such as {quoted((lost or skipped)[0][1])}")


def _names(
    cells: Cells, labels: Labels | None, columns: list[int]
) -> tuple[list[str], dict[str, str], list[tuple[str, ...]]]:
    """For each label and column in turn: the name, the unit, and what else --columns may call it."""
    headings = [cells.layout.heading(at) for at in columns]
    check_shape(len(labels.names) if labels else 1, len(columns))
    own_units: dict[int, str] = {}
    for at in with_role(cells.layout, "unit")[:1] if labels and len(columns) == 1 else ():
        assert labels
        codes, written = texts(cells, at)
        for pair in pd.unique(labels.codes.astype(np.int64) * len(written) + codes).tolist():
            label, unit = pair // len(written), written[pair % len(written)]
            if unit and own_units.setdefault(label, unit) != unit:
                line = cells.body.index[(labels.codes == label) & (codes == pair % len(written))][0]
                raise BadInput(
                    f"line {line}: {labels.names[label]} is in {unit} here and in {own_units[label]} above; "
                    "give an instrument one unit"
                )
    wanted, units = [], []
    aliases: list[tuple[str, ...]] = []
    for code, label in enumerate(labels.names if labels else [""]):
        for at, heading in zip(columns, headings, strict=True):
            wanted.append(label if label and len(columns) == 1 else f"{label} {heading.name}".strip())
            units.append(own_units.get(code, heading.unit))
            aliases.append((label, heading.text, heading.name, str(at + 1)))
    names, taken, seen = [], set(wanted), set()
    for name in wanted:
        unique, number = name, 1
        while unique in seen or (number > 1 and unique in taken):
            number += 1
            unique = f"{name} ({number})"
        seen.add(unique)
        names.append(unique)
    return names, {name: unit for name, unit in zip(names, units, strict=True) if unit}, aliases


def _selected(table: Table, aliases: list[tuple[str, ...]], wanted: tuple[str, ...]) -> Table:
    """The instruments that have readings, or those of them that --columns asks for, under their new names."""
    counts = np.bincount(table.codes, minlength=len(table.names))
    available = {code: table.names[code] for code in np.flatnonzero(counts).tolist()}
    if not available:
        raise NoReadings("it has times but no readings")

    def matching(text: str) -> list[int]:
        folded = fold(tidy(text))
        return (
            [code for code, name in available.items() if name == text]
            or [code for code, name in available.items() if fold(name) == folded]
            or [code for code in available if folded and folded in map(fold, aliases[code])]
        )

    chosen = {} if wanted else available
    for entry in wanted:
        # A name may hold commas itself.
        name, _, rest = entry.partition("=")
        for item in [entry] if matching(entry) or (matching(name) and "," not in rest) else entry.split(","):
            old, _, new = (item, "", "") if matching(item) or "=" not in item else item.rpartition("=")
            if not (codes := matching(old)):
                raise BadInput(f"--columns {old}: no such readings; it has {some(list(available.values()))}")
            chosen |= {code: new.strip() or available[code] for code in codes}
    names = list(chosen.values())
    if len(set(names)) < len(names):
        raise BadInput("--columns gives two instruments the same name")
    for name in names:
        bounds.check_instrument(name)
    units = {
        new: table.units[available[code]] for code, new in chosen.items() if available[code] in table.units
    }
    recoded = np.full(len(table.names), -1, np.int32)
    recoded[list(chosen)] = np.arange(len(chosen))
    renumbered = list(chosen) != list(range(len(chosen))) or wanted
    table = replace(
        table, names=names, codes=recoded[table.codes] if renumbered else table.codes, units=units
    )
    return table.where(table.codes >= 0) if wanted else table
