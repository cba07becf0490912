"""Cells that name several nodes, such as the recipients of a mail. Each of them makes an edge of its own."""

import logging
import re

import polars as pl

from nfamily.errors import quoted
from nfamily.ingest.files.columns.choice import ENDS, Choice
from nfamily.ingest.files.columns.names import plain
from nfamily.ingest.files.columns.samples import Column

log = logging.getLogger("nfamily")

_ADDRESS = r"""[^\s@,;:|<>()\[\]{}"'][^\s@,;:|<>()\[\]{}"]{0,63}@[\w-]+(?:\.[\w-]+)*"""
# As Python and JSON print a list of strings or of numbers.
_PRINTED_LIST = r"""^\[\s*(?:(?:'[^']*'|"[^"]*"|[0-9]+)\s*,?\s*)*\]$"""
_PRINTED_ITEM = r"""'[^']*'|"[^"]*"|[0-9]+"""


def list_readers(choice: Choice, name: str) -> dict[str, pl.Expr]:
    """For each end whose cells may be lists, what turns a cell into a list of ids."""
    source, target = (choice.column(end) for end in ENDS)
    # A list does not keep the names around its addresses, so then no cell does: Ana <ana@x> and ana@x are one.
    bare = any(len(re.findall(_ADDRESS, value)) > 1 for value in source.distinct | target.distinct)
    readers = {}
    for end, column, other in (("source", source, target), ("target", target, source)):
        cell = pl.col(end)
        if column.mostly(lambda value: "@" in value and re.search(_ADDRESS, value)):
            found = cell.str.extract_all(_ADDRESS)
            readers[end] = pl.when(found.list.len() > (0 if bare else 1)).then(found).otherwise(pl.concat_list(cell))
        elif _holds_printed_lists(column):
            found = cell.str.extract_all(_PRINTED_ITEM).list.eval(pl.element().str.strip_chars("'\""))
            readers[end] = pl.when(cell.str.contains(_PRINTED_LIST)).then(found).otherwise(pl.concat_list(cell))
        elif mark := _separator(column, other):
            found = cell.str.split(mark).list.eval(pl.element().str.strip_chars())
            readers[end] = found.list.filter(pl.element() != "")
        if end in readers and (bare or not column.mostly(lambda value: "@" in value)):
            log.info("%s: a cell of %s may list several ids, and each makes an edge", name, quoted(column.name or end))
    return readers


def one_id_a_cell(rows: pl.DataFrame, readers: dict[str, pl.Expr]) -> pl.DataFrame:
    """A row for each id in a list, so that an empty list gives none."""
    for end, reader in readers.items():
        rows = rows.with_columns(reader.alias(end)).explode(end, empty_as_null=False)
    return rows


def _holds_printed_lists(column: Column) -> bool:
    return column.mostly(lambda value: len(value) < 10_000 and re.match(_PRINTED_LIST.replace(")*", ")*+"), value))


def _separator(column: Column, other: Column) -> str | None:
    """The mark between the ids of a list. "Li, Bo" is one name, unless Li and Bo are ids too.

    Under a name such as `mentions`, no such proof is needed.
    """
    name = plain(column.name)
    of_handles = re.search("mentions|hashtags", name) is not None
    for mark in ";|, " if of_handles else ";|,":
        lists = {value for value in column.distinct if mark in value}
        if lists and (of_handles or (mark != "," and name.endswith(("recipients", "authors", "tags")))):
            return mark
        items = [item.strip() for value in lists for item in value.split(mark) if item.strip()]
        known = sum(item in column.distinct or item in other.distinct for item in items)
        if known * 2 > len(items) > len(lists) and lists.isdisjoint(other.distinct) and not column.is_numeric:
            return mark
    return None
