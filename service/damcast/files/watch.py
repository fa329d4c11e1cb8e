"""Finding what is new in a folder of logger files."""

import hashlib
import os
import stat
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from msgspec import Struct
from msgspec.structs import replace

from damcast.config.service import FolderSettings
from damcast.errors import BadInput
from damcast.files.table import Table

# Files that are still being copied, and editors' own.
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", ".filepart", ".swp", "~")


class Stamp(NamedTuple):
    inode: int
    size: int
    modified: int  # nanoseconds


class Progress(Struct, frozen=True):
    """How much of a file has been sent."""

    stamp: Stamp
    settings: str  # that it was read with
    length: int = 0  # of the whole lines sent, in bytes
    digest: str = ""  # of those bytes
    line: int = 0  # the last that had a reading
    unended: bool = False  # a last line with no line ending is waiting


class Look(NamedTuple):
    path: Path
    stamp: Stamp
    folder: FolderSettings
    zone: ZoneInfo
    before: Progress | None

    @property
    def settings(self) -> str:
        return f"{self.folder!r} {self.zone.key}"


class Found(NamedTuple):
    progress: Progress
    readings: Table | None = None
    error: str | None = None


def list_files(folder: FolderSettings, known: Collection[tuple[str, int]]) -> dict[Path, Stamp]:
    """Oldest first. A `known` (path, inode) that was renamed out of the pattern is still followed."""
    root = Path(folder.path)
    os.scandir(root).close()  # glob hides a folder that is missing or forbidden
    found = _stamps(each for each in root.glob(folder.pattern) if _wanted(each.relative_to(root)))
    present = {stamp.inode for stamp in found.values()}
    gone = {inode: Path(path).parent for path, inode in known if inode not in present}
    for parent in set(gone.values()):
        found |= {path: stamp for path, stamp in _stamps(parent.glob("*")).items() if stamp.inode in gone}
    return dict(sorted(found.items(), key=lambda item: (item[1].modified, item[0])))


def _wanted(name: Path) -> bool:
    hidden = any(part.startswith((".", "~$")) for part in name.parts)
    return not hidden and not name.name.lower().endswith(_UNFINISHED)


def _stamps(paths: Iterable[Path]) -> dict[Path, Stamp]:
    found = {}
    for path in paths:
        with suppress(OSError):
            facts = path.stat()
            if stat.S_ISREG(facts.st_mode):
                found[path] = Stamp(facts.st_ino, facts.st_size, facts.st_mtime_ns)
    return found


def read_news(look: Look) -> Found:
    """The whole file is read each time, since its date order and decimal mark are decided from all of it.

    If the file has not changed since the last look, that look left an unended line, which now counts.
    """
    from damcast.files.read import MAX_BYTES, NoReadings, complete_lines, read_bytes

    before = look.before if look.before and look.before.settings == look.settings else None
    try:
        with look.path.open("rb") as file:
            data = file.read(min(look.stamp.size, MAX_BYTES + 1))
    except OSError as error:
        return Found(Progress(look.stamp, look.settings), error=f"{look.path}: {error.strerror}")
    grown = before is not None and _digest(data[: before.length]) == before.digest
    sent = before.line if before and grown else 0
    settled = before is not None and before.stamp == look.stamp
    length = complete_lines(data)
    whole = settled or len(data) > MAX_BYTES
    progress = Progress(
        look.stamp, look.settings, length, _digest(data[:length]), sent, not whole and length < len(data)
    )
    how = replace(look.folder, file_site=look.folder.file_site or look.folder.site)
    try:
        table = read_bytes(data if whole else data[:length], str(look.path), look.zone, how)
    except NoReadings:
        return Found(progress)
    except BadInput as error:
        return Found(progress, error=str(error))
    assert table.lines is not None
    # An unended line is not counted as sent, so it is read again if the logger goes on to finish it.
    line = sent if settled else max(sent, int(table.lines.max(initial=0)))
    return Found(replace(progress, line=line), table.after_line(sent))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
