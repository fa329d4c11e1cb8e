"""The largest file that is read. docs/files.md lists these."""

from damcast.errors import BadInput

MAX_BYTES = 256 * 2**20
MAX_LINE = 2**20
MAX_COLUMNS = 16_384
MAX_CELLS = 50_000_000
MAX_UNPACKED = 512 * 2**20
MAX_PACKING = 100  # real workbooks unpack to 5 to 30 times their size
HEAD_ROWS = 1000  # the readings start within these


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise BadInput(f"it is larger than the limit of {MAX_BYTES // 2**20} MB; split it into several files")


def check_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise BadInput(f"it has more than the limit of {MAX_COLUMNS:,} columns")
    if rows * columns > MAX_CELLS:
        raise BadInput(f"it has more than the limit of {MAX_CELLS:,} cells; split it into several files")
