"""The backup's format: a heading line, then gzip of length-prefixed MessagePack pieces.

Redis's own dumps would tie a backup to one server's version. gzip's CRC-32 and length cover all the pieces.
"""

import gzip
import os
import re
import struct
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import msgspec
from msgspec import Struct

from damcast.errors import BadInput
from damcast.store.connection import FORMAT

VERSION = 1

_LENGTH = struct.Struct("<I")
_LARGEST_PIECE = 1 << 30  # so that a damaged length cannot ask for all memory


class _Piece(Struct, array_like=True):
    """A key, or the next part of one."""

    key: bytes


class Text(_Piece, tag="string"):
    value: bytes
    lifetime: int = 0  # milliseconds, if it expires


class Hash(_Piece, tag="hash"):
    fields: dict[bytes, bytes]


class Set(_Piece, tag="set"):
    members: list[bytes]


class List(_Piece, tag="list"):
    items: list[bytes]


class Stream(_Piece, tag="stream"):
    entries: list[tuple[bytes, list[bytes]]]


class Tip(_Piece, tag="tip"):
    """The last position that a stream gave out, whose entry may be gone."""

    position: bytes


class End(Struct, array_like=True, tag="end"):
    pieces: int
    taken: int


Piece: TypeAlias = Text | Hash | Set | List | Stream | Tip

_decoder: msgspec.msgpack.Decoder[Piece | End] = msgspec.msgpack.Decoder(Piece | End)


@contextmanager
def writing(path: Path, taken: int, store_format: int = FORMAT) -> Iterator[Callable[[Piece], None]]:
    """The file appears whole, readable by its owner alone, or not at all."""
    if path.exists() and not path.is_file():
        raise BadInput(f"{path} is not a file: give the backup a file's name")
    try:
        descriptor, draft = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(b"damcast backup %d store %d\n" % (VERSION, store_format))
            with gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
                count = 0

                def write(piece: Piece | End) -> None:
                    nonlocal count
                    encoded = msgspec.msgpack.encode(piece)
                    packed.write(_LENGTH.pack(len(encoded)) + encoded)
                    count += 1

                yield write
                write(End(count, taken))
            file.flush()
            os.fsync(descriptor)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def pieces(path: Path) -> Iterator[Piece | End]:
    """Damage may come to light only at the end, so nothing is to be trusted before `End`."""
    with path.open("rb") as file:
        _check_heading(path, file.readline(64))
        try:
            with gzip.GzipFile(fileobj=file) as packed:
                count = 0
                while not isinstance(piece := _next(packed), End):
                    if not piece.key.startswith(b"damcast:"):
                        raise ValueError("it holds a key that is not damcast's")
                    count += 1
                    yield piece
                if packed.read(1) or piece.pieces != count:
                    raise ValueError("its pieces do not add up")
        except (gzip.BadGzipFile, EOFError, zlib.error, struct.error, ValueError, RecursionError) as error:
            raise BadInput(f"{path} is damaged or cut short ({error}): use another backup") from None
        yield piece


def verify(path: Path) -> int:
    """Read the whole file. Returns when it was taken."""
    return next(piece.taken for piece in pieces(path) if isinstance(piece, End))


def _next(packed: gzip.GzipFile) -> Piece | End:
    (length,) = _LENGTH.unpack(packed.read(_LENGTH.size))
    if length > _LARGEST_PIECE:
        raise ValueError("a piece is too long")
    return _decoder.decode(packed.read(length))


def _check_heading(path: Path, line: bytes) -> None:
    heading = re.fullmatch(rb"damcast backup ([1-9]\d*) store ([1-9]\d*)\n", line)
    if not heading:
        raise BadInput(f"{path} is not a backup made by `damcast backup`")
    for what, found, known in (("backup", int(heading[1]), VERSION), ("store", int(heading[2]), FORMAT)):
        if found > known:
            raise BadInput(f"{path} has {what} format {found}, and this damcast reads {known}: upgrade it")
