"""Edge lists, CSV and TSV."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from nfamily.errors import InputError
from nfamily.events.fields import FIELDS
from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.columns.cells import split_frame
from nfamily.ingest.files.columns.layout import FAILED_FORMULAS, Layout, detect_layout
from nfamily.ingest.files.columns.samples import MISSING, Column
from nfamily.ingest.files.exports.recognition import choose, known_export
from nfamily.ingest.files.notices import report_columns
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.records import Records
from nfamily.ingest.files.selection import Repeats, Selection
from nfamily.ingest.files.text import chunks

log = logging.getLogger("nfamily")

_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{6})?")

# As JSON spells numbers, so `007` stays text. Without an exponent, so that an id such as `12e4` does too.
_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,99})(\.[0-9]+(?:[eE][+-]?[0-9]+)?|[eE]-[0-9]+)?")


def read_table(data: bytes, name: str, options: ReadOptions) -> Collector:
    return Table(data, name, options).read(data)


class Table:
    """Finds the layout and the columns in the `beginning`. Then it takes whole lines, and fills its `collector`.

    The keywords are for a table that was made from something else, and so is known better.
    """

    def __init__(
        self,
        beginning: bytes,
        name: str,
        options: ReadOptions,
        *,
        separator: str | None = None,
        unit: str = "line",
        undirected: bool = False,
    ) -> None:
        self.layout = layout = detect_layout(beginning, name, options, separator)
        self._name, self._undirected = name, undirected or layout.undirected
        # The preset reads JSON. The same tweets as a table need none.
        if options.preset == "twitter" and options.jq is None and known_export(layout.columns):
            options = replace(options, preset=None)
        self._records = Records(name, options, unit) if options.has_program else None
        if self._records:
            self.collector = self._records.collector
            return
        choice = choose(layout.columns, options.named, name, options)
        report_columns(choice, name)
        self._tidied = [
            _tidy(role, choice.places[role], choice.column(role))
            for role, field in FIELDS.items()
            if role in choice.places and field.kind.name in ("number", "time")
        ]
        # A decimal comma in the last column also makes every row longer than the header.
        if layout.overlong and len(layout.columns) - 1 not in (choice.places.get("p"), choice.places.get("time")):
            log.warning(
                "%s: the rows have more cells than the header has names, and the further ones are not used", name
            )
            self.layout = replace(layout, ragged=True)
        self.collector, self._selection = Collector(name, options, choice, unit), Selection(choice, name, options)
        self._repeats = Repeats(layout.columns, options.dedupe, name, options.seen) if options.dedupe else None

    def read(self, data: bytes) -> Collector:
        """The whole table at once."""
        for line, chunk in chunks(data, _offset(data, self.layout.first_line), quoting=True):
            self.add(chunk, line)
        return self.collector

    def add(self, chunk: bytes, first_line: int) -> None:
        layout = self.layout
        if first_line < layout.first_line:
            chunk, first_line = chunk[_offset(chunk, layout.first_line - first_line + 1) :], layout.first_line
        if not chunk.strip():
            return
        # The spare cells show a row that is too long.
        cells = split_frame(chunk, layout.separator, len(layout.columns) + 2, first_line)
        cells = _data_rows(cells, layout, self._name)
        if self._records:
            records = as_records(cells, layout.columns)
            self._records.add(records, cells["position"].to_list(), undirected=self._undirected)
            return
        if self._repeats:
            are_new = self._repeats.are_new(cells.select(map(str, self._repeats.places)))
            self.collector.duplicates += int((~are_new).sum())
            cells = cells.filter(are_new)
        rows = _without_failed_formulas(self._selection.rows(cells.with_columns(self._tidied)))
        self.collector.add(rows.with_columns(undirected=True) if self._undirected else rows)


def _offset(data: bytes, line: int) -> int:
    offset = 0
    for _ in range(line - 1):
        offset = data.find(b"\n", offset) + 1 or len(data)
    return offset


def _data_rows(cells: pl.DataFrame, layout: Layout, name: str) -> pl.DataFrame:
    """Drop comments and repeats of the header, as joined files have them; mark rows with too many cells."""
    width, first = len(layout.columns), pl.col("0")
    skipped = (first.str.contains(layout.comment) & ~first.is_in(FAILED_FORMULAS)).fill_null(False)
    if layout.columns[0].name is not None:
        names = (pl.col(str(place)).eq_missing(column.name or None) for place, column in enumerate(layout.columns))
        skipped |= pl.all_horizontal(names)
    if len(lines := cells.select("position", skipped=skipped).filter("skipped")["position"]):
        log.info("%s: comments and repeated headers are skipped: %d from line %d on", name, len(lines), lines[0])
        cells = cells.filter(~skipped)
    beyond = pl.coalesce(str(width), str(width + 1))
    if layout.ragged or cells.select(beyond.is_null().all()).item():
        return cells
    too_long = f"the row has more than the table's {width} columns; put a value that holds the separator in quotes"
    return cells.with_columns(error=pl.when(~beyond.str.contains("^[#%]")).then(pl.lit(too_long)).otherwise("error"))


def _without_failed_formulas(rows: pl.DataFrame) -> pl.DataFrame:
    """As an id, every failed look-up of a spreadsheet would be one very influential node."""
    if "author" in rows:  # To a post, it is an empty cell.
        return rows
    ids = [name for name, field in FIELDS.items() if name in rows and field.kind.name == "id"]
    dropped = [pl.when(~pl.col(name).is_in(FAILED_FORMULAS)).then(name) for name in ids if FIELDS[name].is_lenient]
    rows = rows.with_columns(dropped) if dropped else rows
    failed = pl.any_horizontal(pl.col(ids).is_in(FAILED_FORMULAS))
    cause = pl.lit("an id is a spreadsheet's error value, such as #N/A")
    return rows.with_columns(error=pl.when(failed).then(cause).otherwise("error"))


def _tidy(field: str, place: int, column: Column) -> pl.Expr:
    """A number as Polars reads it: no decimal comma, and null for the words that programs write for "missing"."""
    cell = pl.col(str(place))
    tidy = pl.when(~cell.str.to_lowercase().is_in(MISSING)).then(cell.str.replace(r"^([0-9]+),([0-9eE+-]+)$", "$1.$2"))
    if field == "time" and column.sample and all(map(_COMPACT_DATE.fullmatch, column.sample)):
        dated = tidy.str.replace(r"^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)$", "$1-$2-$3 $4:$5:$6")
        return dated.str.replace(r"^(\d{4})(\d\d)(\d\d)$", "$1-$2-$3").alias(str(place))
    return tidy.alias(str(place))


def as_records(cells: pl.DataFrame, columns: Sequence[Column]) -> Iterator[Any]:
    """For `--jq`: each row as an object, or as an array where there is no header. Columns of numbers hold numbers."""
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
