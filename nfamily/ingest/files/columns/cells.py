"""Lines of a table, split into cells. Polars does it; the `csv` module takes over where the quoting is irregular."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

# As a separator, any run of spaces and tabs.
BLANKS = " "
UNCLOSED_QUOTE = "a quote is opened and never closed"


class Row(NamedTuple):
    """`cells` are trimmed, and end with the last one that is not empty."""

    line: int
    cells: list[str]
    error: str | None = None


def split_rows(text: str, separator: str, first_line: int = 1) -> Iterator[Row]:
    """The rows that are not blank. One with a quote that never closes costs its own line only."""
    lines = (text.replace("\t", " ") if separator == BLANKS else text).split("\n")
    done = 0
    while done < len(lines):
        line, error, length = lines[done], None, 1
        if '"' not in line:
            cells = re.split(" +", line.strip()) if separator == BLANKS else line.split(separator)
        else:
            rest = (lines[index].strip(" ") + "\n" for index in range(done, len(lines)))
            reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
            try:
                cells, length = next(reader), reader.line_num
            except csv.Error:
                cells, error = _split_leniently(line, separator)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(first_line + done, cells, error)
        done += length


def _split_leniently(line: str, separator: str) -> tuple[list[str], str | None]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        return [line], str(error)
    return cells, UNCLOSED_QUOTE if line.count('"') % 2 else None


def split_frame(chunk: bytes, separator: str, width: int, first_line: int) -> pl.DataFrame:
    """The same as a frame: `position`, `error`, and the first `width` cells as "0", "1"…, null where empty."""
    schema = {str(column): pl.String for column in range(width)}
    frame = _split_with_polars(chunk, separator, schema)
    if frame is None:
        padding = [""] * width
        rows = [
            (*(row.cells + padding)[:width], row.line, row.error)
            for row in split_rows(chunk.decode(), separator, first_line)
        ]
        frame = pl.DataFrame(rows, schema=schema | {"position": pl.Int64, "error": pl.String}, orient="row")
    else:
        frame = frame.with_columns(position=pl.int_range(pl.len()) + first_line, error=pl.lit(None, pl.String))
    trimmed = pl.col(*schema).str.strip_chars()
    return (
        frame.with_columns(trimmed)
        .with_columns(pl.when(pl.col(column) != "").then(column).alias(column) for column in schema)
        .filter(pl.any_horizontal(pl.col(*schema).is_not_null()))
    )


def _split_with_polars(chunk: bytes, separator: str, schema: dict[str, type[pl.String]]) -> pl.DataFrame | None:
    """One row for each line, or None where Polars would not give that."""
    lines = chunk.count(b"\n") + (not chunk.endswith(b"\n"))
    if b'"' in chunk and not _quotes_are_regular(chunk, separator):
        return None
    if separator == BLANKS:
        chunk = chunk.replace(b"\t", b" ")
        while b"  " in chunk:
            chunk = chunk.replace(b"  ", b" ")
        chunk = chunk.replace(b"\n ", b"\n").removeprefix(b" ")
    try:
        # The line in front keeps Polars from taking the first bytes for the mark of a compressed file.
        frame = pl.read_csv(
            b"-\n" + chunk,
            has_header=False,
            separator=separator,
            schema=schema,
            truncate_ragged_lines=True,
            missing_columns="insert",
            extra_columns="ignore",
        )[1:]
    except pl.exceptions.PolarsError:
        return None
    return frame if len(frame) == lines else None


def _quotes_are_regular(chunk: bytes, separator: str) -> bool:
    """Whether every quote encloses a whole cell on one line, or is doubled inside such a cell."""
    mark = f"\\x{ord(separator):02x}"
    inside = r'[^"\n\t ]| [^"\n\t ]' if separator == BLANKS else r'[^"\n]'
    cell = rf'(?:"(?:{inside}|"")*"|[^"\n{mark}]*)'
    return bool(pl.Series([chunk.decode()]).str.contains(rf"\A(?:{cell}[\n{mark}])*{cell}\z").item())
