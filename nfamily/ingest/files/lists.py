"""Tables with an id and a number in each row: prices, and the values of an audience."""

import io
import logging
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl

from nfamily.errors import InputError, quoted
from nfamily.events.ids import read_named, split_cells
from nfamily.ingest.files.amounts import CURRENCY, read_amounts, to_amount
from nfamily.ingest.files.columns.cells import BLANKS, Row, split_rows
from nfamily.ingest.files.containers import is_parquet, is_workbook, unpack
from nfamily.ingest.files.formats.workbook import as_text, sheets_of
from nfamily.ingest.files.limits import check_lines
from nfamily.ingest.files.text import to_utf8

log = logging.getLogger("nfamily")

# An audience may be ids alone, such as `auth0|7`.
_SEPARATORS = {"--costs": "\t;,|" + BLANKS, "--audience": "\t;,"}
_SAMPLE_ROWS = 200
_COMMENT = re.compile(r"(#+|%|//)(\s|$)|```|sep=")
_NO_NAME = re.compile(r"n/?a|nan|inf|null|none|tb[acd]|free|[-?]+|#.*[!?A]|\D*\d.*", re.IGNORECASE)
# The names of columns, the surest first.
_IDS = ("node|handle|user.?name|screen.?name", "(user|account|node|customer|author)?.?id", "name|user|account|label")
_PRICES = "prices?|costs?|fees?|preise?|kosten|prix|precio|preço|prezzo|prijs"
_VALUES = "values?|worth|weight|amount|score|revenue|spend|sales|ltv|clv|priority|importance|wert|valeur|valor"
_AMOUNT_NAMES = {
    "--costs": (_PRICES, rf".*(?<![a-z])({_PRICES})(?![a-z]).*", f"rate|{_VALUES}"),
    "--audience": (_VALUES, rf".*(?<![a-z])({_VALUES})(?![a-z]).*", _PRICES),
}


class _Table(NamedTuple):
    """`header` is empty if there is none."""

    name: str
    separator: str
    titles: list[Row]
    header: list[str]
    rows: list[Row]

    def column(self, place: int) -> list[str]:
        return [row.cells[place] for row in self.rows[:_SAMPLE_ROWS] if any(row.cells[place : place + 1])]

    def numeric(self) -> list[int]:
        return [place for place in self.places() if _count_amounts(cells := self.column(place)) * 2 >= len(cells) > 0]

    def places(self) -> list[int]:
        """Of the columns that hold anything, or have a name."""
        width = len(self.header) or max(len(row.cells) for row in self.rows)
        return [place for place in range(width) if any(self.header[place:][:1]) or self.column(place)]

    def named(self, patterns: Sequence[str], among: Sequence[int]) -> list[int]:
        """The columns whose names match the first pattern that any does."""
        return next(filter(None, (_matching(self.header, pattern, among) for pattern in patterns)), [])


def read_prices(file: str) -> dict[str, float]:
    tables = [_table(text, name, "--costs", separator) for text, name, separator in _texts(file, "--costs")]
    table = _the_one(tables, file, "--costs")
    if not table.rows:
        raise InputError(f"{file} holds no prices, so every node would cost 1; if that is meant, leave --costs out")
    return _amounts(table, "--costs", *_columns(table, "--costs"))


def read_audience(file: str) -> list[str] | dict[str, float]:
    """With values, unless the file only lists ids."""
    texts = {name: (text, separator) for text, name, separator in _texts(file, "--audience")}
    tables = [_table(text, name, "--audience", separator) for name, (text, separator) in texts.items()]
    table = _the_one(tables, file, "--audience")
    places, numeric = (table.places(), table.numeric()) if table.rows else ([], [])
    has_values = table.named(_AMOUNT_NAMES["--audience"], places)
    if len(places) > 1 and not has_values and (named := _id_columns(table, places)):
        if len(places) > 2 or set(numeric) <= {named[0]}:
            log.info("%s: each %s counts 1, as no column is called 'value'", table.name, quoted(table.header[named[0]]))
            return [node for row in table.rows for node in row.cells[named[0] :][:1] if node]
        has_values = numeric
    is_pairs = len(places) == 2 and bool(numeric) and len(table.rows) + bool(table.header) > 1
    has_notes = len(places) > 2 and len(table.rows) > 1 and len(numeric) == 1
    if has_values or is_pairs or has_notes:
        return _amounts(table, "--audience", *_columns(table, "--audience"))
    return split_cells(texts[table.name][0], "--audience")


def _texts(file: str, flag: str) -> Iterator[tuple[str, str, str | None]]:
    """Each table in a file: its text, what messages call it, and its separator if that is known."""
    data = unpack(read_named(file, flag), file)
    if is_workbook(data):
        sheets = sheets_of(data, file)
        for title, sheet in sheets.items():
            yield as_text(sheet).decode(), f"{file} sheet {quoted(title)}" if len(sheets) > 1 else file, ","
    elif is_parquet(data):
        try:
            yield pl.read_parquet(io.BytesIO(data)).write_csv(), file, ","
        except (pl.exceptions.PolarsError, OSError):
            raise InputError(f"{file} cannot be read as a Parquet table of plain columns; save it as CSV") from None
    else:
        check_lines(data := to_utf8(data, file, None, remedy="save it as UTF-8"), file)
        yield data.decode(), file, None


def _the_one(tables: list[_Table], file: str, flag: str) -> _Table:
    """Of a workbook's sheets, the only one, or the only one with a column that is called like the numbers."""
    named = [table for table in tables if table.named(_AMOUNT_NAMES[flag][:2], range(len(table.header)))]
    if len(tables) != 1 and len(named) != 1:
        raise InputError(f"{file} has {len(tables)} sheets that {flag} might read; save the right one as CSV")
    return (named or tables)[0]


def _table(text: str, name: str, flag: str, separator: str | None) -> _Table:
    separator = separator or _separator(text, _SEPARATORS[flag])
    rows = [row for row in split_rows(text, separator) if not _is_remark(row.cells)]
    if all(len(row.cells) - row.cells.count("") <= 2 for row in rows):
        rows = [row._replace(cells=list(filter(None, row.cells))) if "" in row.cells else row for row in rows]
    wide = [place for place, row in enumerate(rows[:_SAMPLE_ROWS]) if sum(map(bool, row.cells)) > 1]
    worded = [place for place in wide if not _count_amounts(rows[place].cells)]
    # A row of wider headings may stand above the names.
    names = re.compile("|".join((*_IDS, *_AMOUNT_NAMES[flag])), re.IGNORECASE)
    known = {place: sum(map(bool, map(names.fullmatch, rows[place].cells))) for place in worded}
    start = max(known, key=known.__getitem__) if any(known.values()) else wide[0] if wide else 0
    if start not in known or not (known[start] or not any(map(_NO_NAME.fullmatch, rows[start].cells[1:]))):
        # Right above the rows, a lone cell may be an id that lacks its number.
        start = 0 if start and rows[start - 1].line + 1 == rows[start].line else start
        return _Table(name, separator, rows[:start], [], rows[start:])
    header = rows[start].cells
    return _Table(name, separator, rows[:start], header, [row for row in rows[start:] if row.cells != header])


def _separator(text: str, marks: str) -> str:
    """The first that sets a number apart in many rows. So in `ana;1,5` it is the semicolon."""
    top = "\n".join(text.split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS])
    counts = {
        mark: sum(len(row.cells) > 1 and _count_amounts(row.cells) > 0 for row in split_rows(top, mark))
        for mark in marks
    }
    if most := max(counts.values()):
        return next(mark for mark, count in counts.items() if count * 2 >= most)
    return next((mark for mark in marks if mark in top.lstrip().partition("\n")[0]), ",")


def _is_remark(cells: list[str]) -> bool:
    """A comment, or a row of units."""
    if _COMMENT.match(cells[0]):
        return not _count_amounts(cells[1:])
    return not cells[0] and all(CURRENCY.fullmatch(cell.strip("()[]")) for cell in cells if cell)


def _count_amounts(cells: list[str]) -> int:
    return sum(to_amount(cell) is not None for cell in cells)


def _matching(header: list[str], pattern: str, among: Sequence[int]) -> list[int]:
    return [place for place in among if header and re.fullmatch(pattern, header[place].lower())]


def _id_columns(table: _Table, among: list[int]) -> list[int]:
    """Those that are called so. One that only counts the rows comes last."""

    def counts_rows(place: int) -> bool:
        cells = table.column(place)
        return any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))

    return table.named(_IDS, [place for place in among if not counts_rows(place)]) or table.named(_IDS, among)


def _columns(table: _Table, flag: str) -> tuple[int, int]:
    """The places of the ids and of the numbers."""
    places, numeric = table.places(), table.numeric()
    if len(places) < 2:
        return 0, 1
    named = table.named(_AMOUNT_NAMES[flag], numeric) or table.named(_AMOUNT_NAMES[flag], places)
    if len(places) == 2:
        first, second = places
        if first not in numeric or (second in numeric and named != [first]) or table.named(_IDS, [first]):
            return first, second
        named = [first]
    ids = _id_columns(table, [place for place in places if place not in named])
    amounts = named or [place for place in numeric if not table.named(_IDS, [place])]
    if len(amounts) != 1:
        word = "price" if flag == "--costs" else "value"
        raise InputError(
            f"{table.name} has {len(amounts) or 'no'} columns that may hold the {word}s; in a header, call the right "
            f"one {word}, and put a number that holds the separator in quotes"
        )
    others = [place for place in places if place != amounts[0]]
    chosen = (ids or [place for place in others if place not in numeric] or others)[0], amounts[0]
    names = (quoted(table.header[place]) if table.header else f"column {place + 1}" for place in chosen)
    log.info("%s: the ids are %s, and their numbers %s", table.name, *names)
    return chosen


def _amounts(table: _Table, flag: str, id_place: int, amount_place: int) -> dict[str, float]:
    if table.titles:
        title = quoted(table.separator.join(table.titles[0].cells))
        log.warning("%s: %s and any other row above the table are taken for a title", table.name, title)
    lines: dict[str, int] = {}
    amounts = {}
    for line, cells, error in table.rows:
        node, cell = (cells[place] if place < len(cells) else "" for place in (id_place, amount_place))
        if not node or not (amount := to_amount(cell)):
            error = error or "a row must be an id and a number"
        elif table.header and any(cell.isdecimal() for cell in cells[len(table.header) :]):
            error = "no row may be longer than the header; put a number that holds the separator in quotes"
        elif lines.setdefault(node, line) != line:
            error = "no id may come twice"
        else:
            amounts[line] = amount
        if error:
            raise InputError(
                f"{table.name} line {line} is {quoted(table.separator.join(cells))}, but for {flag} {error}"
            )
    return dict(zip(lines, read_amounts(amounts, table.separator, table.name), strict=True))
