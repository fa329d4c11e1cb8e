"""Which columns hold readings, and which instrument each row and column belongs to."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from damcast.errors import BadInput
from damcast.files.headings import Role, tidy
from damcast.files.layout import Cells, Layout
from damcast.files.numbers import Numbers, is_missing, is_number, read_numbers
from damcast.files.options import ReadOptions
from damcast.files.remarks import counted, on_lines, quoted, some

_EXPORTED = ["instrument", "time", "value", "unit"]
_GUARD = re.compile(r"^'(?='*[=+\-@\t\r])")  # what write.py puts before text that looks like a formula


@dataclass(frozen=True)
class Labels:
    """Each row's instrument in a long file, as an index into `names`."""

    columns: list[int]
    codes: NDArray[np.int32]
    names: list[str]


def with_role(layout: Layout, role: Role) -> list[int]:
    times = (layout.date, layout.clock)
    return [at for at, each in enumerate(layout.headings) if each.role == role and at not in times]


def column(cells: Cells, at: int) -> "pd.Series[Any]":
    return cells.body[at].rename(cells.layout.heading(at).name)


def texts(cells: Cells, at: int) -> tuple[NDArray[np.int32], list[str]]:
    """A column as codes and the distinct texts they stand for. An export's texts are taken to the letter."""
    codes, distinct = pd.factorize(cells.body[at].to_numpy(object))
    exported = [each.text for each in cells.layout.headings] == _EXPORTED
    untouched = not cells.separator or re.match(r"\d.*Z$", str(cells.body[cells.layout.date].iloc[0]))
    written = [str(cell) if exported and untouched else tidy(cell) for cell in distinct]
    if exported and cells.separator:
        written = [_GUARD.sub("", text) for text in written]
    merged, names = pd.factorize(np.array([*written, ""], object))  # an empty cell's code is -1
    return merged.astype(np.int32)[codes], list(names)


def of_one_site(cells: Cells, wanted: str | None, notes: list[str]) -> Cells:
    for at in with_role(cells.layout, "site")[:1]:
        codes, names = texts(cells, at)
        sites, dated = np.array([name or "default" for name in names], object)[codes], _dated(cells)
        dated &= sites != cells.layout.heading(at).text
        found = sorted(pd.unique(sites[dated]))
        if len(found) > 1 and wanted not in found:
            raise BadInput(f"it holds the sites {some(found)}; choose one with --site or --file-site")
        if len(found) > 1:
            others = dated & (sites != wanted)
            notes.append(f"read site {wanted}; skipped other sites on {on_lines(cells.body.index[others])}")
            return cells._replace(body=cells.body[~others])
        if found and found != [wanted or "default"]:
            notes.append(f"the file calls its site {found[0]}")
    return cells


def find_labels(cells: Cells) -> Labels | None:
    layout = cells.layout
    if with_role(layout, "value"):
        chosen = with_role(layout, "instrument")
        chosen = chosen or [at for at in with_role(layout, "label") if _is_text(cells, at)]
    else:
        chosen = [at for at in with_role(layout, "instrument") if _is_text(cells, at)]
    if len(chosen) > 1 and _telling_apart(cells, chosen[:1], []) is None:
        chosen = chosen[:1]
    # Whatever its heading, a column that tells apart the rows of one time names their instruments.
    others = [at for at in range(cells.body.shape[1]) if at not in (layout.date, layout.clock, *chosen)]
    others = [at for at in others if layout.heading(at).role not in ("unit", "site", "value")]
    others = [
        at
        for at in others
        if layout.heading(at).role in ("instrument", "label") or (not chosen and _is_text(cells, at))
    ]
    if others:
        chosen = sorted(chosen + (_telling_apart(cells, chosen, others) or []))
    if not chosen:
        return None
    codes, names = texts(cells, chosen[0])
    for at in chosen[1:]:
        more, parts = texts(cells, at)
        merged, pairs = pd.factorize(codes.astype(np.int64) * len(parts) + more)
        names = [f"{names[pair // len(parts)]} {parts[pair % len(parts)]}".strip() for pair in pairs.tolist()]
        codes = merged.astype(np.int32)
    return Labels(chosen, codes, names)


def _dated(cells: Cells) -> NDArray[np.bool_]:
    return np.array(cells.body[cells.layout.date].notna())


def _is_text(cells: Cells, at: int) -> bool:
    if cells.body[at].dtype.kind in "fiu":
        return False
    sample = [cell for cell in cells.body[at].iloc[:200].dropna().tolist() if not is_missing(cell)]
    return 2 * sum(map(is_number, sample)) < len(sample)


def _telling_apart(cells: Cells, chosen: list[int], others: list[int]) -> list[int] | None:
    """None if few rows share a time and the chosen columns; else the other column that parts them, if any."""
    key = [at for at in (cells.layout.date, cells.layout.clock) if at is not None] + chosen
    body = cells.body[_dated(cells)]
    repeats = int(body.duplicated(key).sum())
    if repeats <= len(body) / 10:
        return None
    filled = [at for at in others if body[at].notna().mean() > 0.9]
    filled.sort(key=lambda at: cells.layout.heading(at).role not in ("instrument", "label"))
    for candidate in [[at] for at in filled] + [filled]:
        if body.duplicated(key + candidate).sum() <= repeats / 5:
            return candidate
    return []


def quantities(
    cells: Cells, labels: Labels | None, options: ReadOptions, notes: list[str]
) -> dict[int, Numbers]:
    """The columns of readings. What is left out is noted, unless --columns says what is wanted."""
    layout = cells.layout
    taken = {layout.date, layout.clock, *(labels.columns if labels else ()), *with_role(layout, "site")[:1]}
    rest = [at for at in range(cells.body.shape[1]) if at not in taken and at not in layout.parts]
    skipped: dict[str, list[int]] = {}
    values = with_role(layout, "value")[:1] if labels else []
    if values:
        skipped["beside the value"] = [at for at in rest if at not in values + with_role(layout, "unit")[:1]]
    found = read_numbers(
        {at: column(cells, at) for at in values or rest}, options.decimal, cells.separator, notes
    )
    kept = {}
    for at, numbers in found.items():
        reason = None if values else _why_not(layout, at, numbers, bool(options.columns) or len(rest) == 1)
        if reason:
            skipped.setdefault(reason, []).append(at)
        else:
            kept[at] = numbers
    if not any((~np.isnan(numbers.values)).any() for numbers in kept.values()):
        for at in (at for at, numbers in found.items() if numbers.bad.any()):
            first = column(cells, at)[found[at].bad]
            raise BadInput(
                f"line {first.index[0]}, column {first.name}: {quoted(first.iloc[0])} is not a number, "
                "and no column holds numbers"
            )
    for at, numbers in kept.items():
        if numbers.bad.any():
            bad = column(cells, at)[numbers.bad]
            notes.append(
                f"skipped {counted(len(bad), 'cell')} of {bad.name} with no number, "
                f"such as {quoted(bad.iloc[0])}, on {on_lines(bad.index)}"
            )
    for reason, columns in skipped.items():
        columns = [at for at in columns if layout.heading(at).text or cells.body[at].notna().any()]
        if columns and not options.columns:
            names = [layout.heading(at).name for at in columns]
            if reason == "text":
                examples = [quoted(cells.body[at].iloc[int(found[at].bad.argmax())]) for at in columns]
                names = [f"{name} ({example})" for name, example in zip(names, examples, strict=True)]
            notes.append(f"skipped columns ({reason}): {some(names)}")
    return kept


def _why_not(layout: Layout, at: int, numbers: Numbers, asked_for: bool) -> str | None:
    heading = layout.heading(at)
    if numbers.is_text:
        return "text"
    if np.isnan(numbers.values).all():
        return "empty"
    if asked_for:
        return None
    if heading.role == "place":
        return "coordinates"
    if heading.role == "counter" or not heading.text:
        # An instrument may happen to read 1, 2, 3, so it takes a counter's heading, or none and more rows.
        values = numbers.values[~np.isnan(numbers.values)]
        steps = np.abs(np.diff(values))
        regular = np.count_nonzero(steps == 1) >= (0.5 if heading.text else 0.9) * len(steps)
        certain = heading.name.upper() in ("RECORD", "#")
        if not (values % 1).any() and (certain or (regular and (heading.text or len(steps) >= 4))):
            return "record counter"
    return None
