"""`--jq` and `--dedupe` on the rows of a table or a frame."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from nfamily.errors import InputError
from nfamily.ingest.files.columns.choice import find_column
from nfamily.ingest.files.columns.samples import MISSING, Column
from nfamily.ingest.records.duplicates import KEPT, Seen, key_of
from nfamily.ingest.records.keys import joint_key, parts_of

# As JSON spells numbers, so `007` stays text. Without an exponent, so that an id such as `12e4` does too.
_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,99})(\.[0-9]+(?:[eE][+-]?[0-9]+)?|[eE]-[0-9]+)?")


def as_records(cells: pl.DataFrame, columns: Sequence[Column]) -> Iterator[Any]:
    """Each row as an object, or as an array where there is no header. Columns of numbers hold numbers."""
    names = [column.name or str(place) for place, column in enumerate(columns, 1)]
    has_header = any(column.name for column in columns)
    numeric = [place for place, column in enumerate(columns) if all(map(_NUMBER.fullmatch, column.values))]
    for error, *row in cells.select("error", *map(str, range(len(columns)))).iter_rows():
        for place in numeric:
            row[place] = row[place] and _number(row[place])
        yield InputError(error) if error else dict(zip(names, row, strict=True)) if has_header else row


def _number(cell: str) -> float | str | None:
    if match := _NUMBER.fullmatch(cell):
        return float(cell) if match[1] else int(cell)
    return None if cell.lower() in MISSING else cell


class Repeats:
    """Finds the rows that `--dedupe` drops. `places` are those of its columns."""

    def __init__(self, columns: Sequence[Column], wanted: str, name: str) -> None:
        is_one_name = any((column.name or "").casefold() == wanted.casefold() for column in columns)
        parts = [wanted] if is_one_name else parts_of(wanted)
        self.places = list(dict.fromkeys(find_column(columns, part, name, "which --dedupe names") for part in parts))
        self._seen = Seen()

    def are_new(self, cells: pl.DataFrame) -> pl.Series:
        """`cells` has the columns at `places`."""
        keys = map(joint_key, zip(*(map(key_of, column) for column in cells), strict=True))
        return pl.Series(self._seen.judge(keys), dtype=pl.UInt8) == KEPT
