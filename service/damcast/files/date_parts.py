"""Dates that are spread over columns for the year, the month and so on."""

from collections.abc import Sequence

import pandas as pd

from damcast.files.headings import fold, tidy

_PARTS = (
    ("year", "yr", "yyyy", "ano", "annee", "an"),
    ("month", "mo", "mm", "mes", "mois"),
    ("day", "dy", "dd", "dia", "jour"),
    ("hour", "hh", "hr", "hora", "heure"),
    ("minute", "min", "minuto"),
    ("second", "sec", "segundo", "seconde"),
)


def part_columns(header: Sequence[object]) -> list[int]:
    """The year's column, then the month's, and as many of the rest as there are; or none."""
    names = [fold(tidy(cell)) for cell in header]
    found: list[int] = []
    for words in _PARTS:
        if not (matching := [at for at, name in enumerate(names) if name in words]):
            break
        found.append(matching[0])
    return found if len(found) > 1 else []


def joined(parts: pd.DataFrame) -> "pd.Series[str]":
    """As ISO 8601 text. A month alone is named by its first day."""

    def written(row: Sequence[object]) -> str:
        given = [tidy(cell).removesuffix(".0").zfill(2) for cell in row]
        year, month, day, hour, minute, second = [*given, *["", "", "01", "00", "00", "00"][len(given) :]]
        return f"{year}-{month}-{day} " + (hour if ":" in hour else f"{hour}:{minute}:{second}")

    return pd.Series([written(row) for row in parts.to_numpy(object).tolist()], parts.index)
