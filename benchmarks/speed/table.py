"""What was measured, what was wanted, and the table of both."""

from collections.abc import Iterable
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    ours: str
    beside: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None  # None for a figure that has no target


def duration(seconds: float) -> str:
    size, unit = next(each for each in ((1, "s"), (1e-3, "ms"), (0, "µs")) if seconds >= each[0])
    amount = seconds / (size or 1e-6)
    return f"{amount:,.0f} {unit}" if amount >= 99.5 else f"{amount:#.3g} {unit}"


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"


def faster(work: str, ours: float, beside: str, theirs: float, least: float) -> Row:
    ratio = theirs / ours
    compared = f"{beside}: {duration(theirs)}"
    return Row(work, duration(ours), compared, f"{ratio:.1f} times faster", f"{least:g}", ratio >= least)


def at_most(work: str, ours: str, beside: str, ratio: float, most: float) -> Row:
    return Row(work, ours, beside, f"{ratio:.2f} times", f"at most {most:g}", ratio <= most)


def markdown(rows: Iterable[Row]) -> str:
    results = {True: "met", False: "MISSED", None: ""}
    lines = [("Work", "damcast", "Beside", "Ratio", "Target", "Result"), ("---",) * 6]
    lines += [(*row[:-1], results[row.met]) for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
