"""JSON lines: one object to a line, either a Reading message or a time with a key for each instrument."""

import json
import re
from dataclasses import replace

from damcast.errors import BadInput
from damcast.files import sizes
from damcast.files.layout import Cells, Row, body_of, find_layout
from damcast.files.options import ReadOptions
from damcast.files.remarks import on_lines


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\[\s*)?\{\s*"', text))


def read_json_lines(text: str, options: ReadOptions, notes: list[str]) -> Cells:
    objects, broken = [], []
    lines = text.split("\n")
    for line, written in enumerate(lines, 1):
        if not written.strip():
            continue
        try:
            found = json.loads(written)
        except (ValueError, RecursionError):
            found = None
        if isinstance(found, dict):
            objects.append((line, found))
        elif line == len(lines) and objects:
            notes.append(f"skipped line {line}, which is cut off")
        else:
            broken.append(line)
            if len(broken) > len(lines) / 10 or (len(broken) > 100 and not objects):
                raise BadInput(f"line {broken[0]} is not a JSON object; JSON lines have one on each line")
    if not objects:
        raise BadInput("it has no JSON object on a line of its own")
    if broken:
        notes.append(f"skipped {on_lines(broken)}: not a JSON object")
    keys = list(dict.fromkeys(key for _, found in objects for key in found))
    sizes.check_shape(len(objects), len(keys))
    rows = [Row(line, [_cell(found.get(key)) for key in keys]) for line, found in objects]
    layout = find_layout([Row(0, keys), *rows[: sizes.HEAD_ROWS]], options.time_column)
    return Cells(replace(layout, notes=[]), body_of(rows, len(keys)), ",")


def _cell(value: object) -> object:
    return f"a JSON {type(value).__name__}" if isinstance(value, bool | list | dict) else value
