"""A file's bytes as text."""

import codecs
import re

from damcast.errors import BadInput

_MARKS = (  # UTF-32's begins like UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook or one with a password; save it as a plain .xlsx or as CSV",
    b"%PDF": "a PDF, not a table",
    b"\x1f\x8b": "packed with gzip; unpack it first",
}
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_SAMPLE = 4096


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def complete_lines(data: bytes) -> int:
    """The length of the prefix that ends at the last line ending; all of a workbook."""
    if is_workbook(data):
        return len(data)
    ends = [0]
    for ending in (each.encode(_wide_encoding(data) or "ascii") for each in "\n\r"):
        at = data.rfind(ending)
        while at > 0 and at % len(ending):  # the halves of two other characters
            at = data.rfind(ending, 0, at + len(ending) - 1)
        ends.append(at + len(ending) if at >= 0 else 0)
    return max(ends)


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """With every line ending as a line feed."""
    for mark, kind in _OTHER_KINDS.items():
        if data.startswith(mark):
            raise BadInput(f"it is {kind}")
    encoding = encoding or _wide_encoding(data)
    try:
        head = data[:_SAMPLE].decode(encoding or "latin-1", "replace").rstrip("\0")
        if len(_CONTROLS.findall(head)) > len(head) / 20:
            raise BadInput("it is not a table: it is neither text nor an Excel workbook")
        # Decoding incrementally forgives a last character that was cut in two.
        text = codecs.getincrementaldecoder(encoding or "utf-8")().decode(data)
    except LookupError:
        raise BadInput(f"--encoding {encoding} is unknown; try utf-8, utf-16 or cp1252") from None
    except UnicodeError:
        if encoding:
            raise BadInput(f"it is not valid {encoding}; name its encoding with --encoding") from None
        text = _not_utf8(data, notes)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Loggers pad with NUL after a power cut, DOS ends a file with ^Z, and joined files keep their marks.
    return text.replace("\0", "").replace("\ufeff", "").rstrip("\x1a")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SAMPLE]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _not_utf8(data: bytes, notes: list[str]) -> str:
    text = data.decode("utf-8", "surrogateescape")
    # Accents in a code page hardly ever form valid UTF-8, so many that do mean that two programs wrote here.
    sample = text[: 16 * _SAMPLE]
    if len(re.findall("[\x80-\ud7ff\ufeff]", sample)) >= len(re.findall("[\udc80-\udcff]", sample)):
        encoding = "a mix of UTF-8 and cp1252"
        text = text.translate({0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)})
    else:
        encoding = _code_page(data)
        text = data.removeprefix(codecs.BOM_UTF8).decode(encoding, "replace")
    notes.append(f"it is not UTF-8 and was read as {encoding}; if names look wrong, give --encoding")
    return text


def _code_page(data: bytes) -> str:
    """Detection is unreliable on a few accents among digits, so it is only asked about other scripts."""
    head = data[: 16 * _SAMPLE]
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", head):
        from charset_normalizer import from_bytes

        if best := from_bytes(head).best():
            return best.encoding
    return "cp1252"
