"""The one reader of files: any supported format, as a Table."""

import sys
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

from damcast.config.checks import zone_named
from damcast.errors import BadInput
from damcast.files.assemble import assemble
from damcast.files.delimited import read_delimited
from damcast.files.json_lines import is_json, read_json_lines
from damcast.files.layout import Cells, NoReadings
from damcast.files.options import ReadOptions
from damcast.files.remarks import counted, some
from damcast.files.sizes import MAX_BYTES, check_bytes
from damcast.files.table import Table
from damcast.files.text import complete_lines, decode, is_workbook
from damcast.files.workbook import read_workbook
from damcast.times import rfc3339

__all__ = ["MAX_BYTES", "NoReadings", "complete_lines", "read_bytes", "read_table"]

_NO_OPTIONS = ReadOptions()


def read_table(path: Path, zone: tzinfo, options: ReadOptions = _NO_OPTIONS) -> Table:
    """`zone` is the site's, for times that the file leaves without one. The path `-` is standard input."""
    if str(path) == "-":
        return read_bytes(sys.stdin.buffer.read(MAX_BYTES + 1), "standard input", zone, options)
    try:
        size = path.stat().st_size
        check_bytes(size)
        with path.open("rb") as file:
            data = file.read(size if path.is_file() else MAX_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    return read_bytes(data, str(path), zone, options)


def read_bytes(data: bytes, name: str, zone: tzinfo, options: ReadOptions = _NO_OPTIONS) -> Table:
    """The summary's first line names the file and says what was found; the others say what was skipped."""
    notes: list[str] = []
    try:
        check_bytes(len(data))
        cells = _cells(data, options, notes)
        notes[:0] = cells.layout.notes
        if options.timezone:
            zone = zone_named(options.timezone)
        elif cells.layout.zone:
            zone = cells.layout.zone
            notes.append(f"times are in {zone}, as the file says; --timezone overrides that")
        table = assemble(cells, zone, options, notes)
    except BadInput as error:
        kind = NoReadings if isinstance(error, NoReadings) else BadInput
        raise kind(f"{name}: {' '.join(str(error).splitlines())}") from None
    listed = [f"{each} [{table.units[each]}]" if each in table.units else each for each in table.names]
    found = (
        f"{name}: {counted(len(table), 'reading')} from {rfc3339(int(table.times[0]))} to "
        f"{rfc3339(int(table.times[-1]))} of {counted(len(listed), 'instrument')}: {some(listed)}"
    )
    return replace(table, summary=[found, *notes])


def _cells(data: bytes, options: ReadOptions, notes: list[str]) -> Cells:
    if is_workbook(data):
        return read_workbook(data, options, notes)
    text = decode(data, options.encoding, notes)
    if not text or text.isspace():
        raise NoReadings("it is empty")
    return (read_json_lines if is_json(text) else read_delimited)(text, options, notes)
