"""From the cells of a table or a frame to the rows that `Collector` takes: none, one or several for each."""

import logging
import re
from collections.abc import Sequence

import polars as pl

from nfamily.errors import quoted
from nfamily.events.fields import FIELDS
from nfamily.ingest.files.columns.choice import ENDS, TIME_SET, UNDIRECTED, Choice, find_column
from nfamily.ingest.files.columns.ends import is_prose
from nfamily.ingest.files.columns.names import REFERENCE, plain
from nfamily.ingest.files.columns.samples import MISSING, Column
from nfamily.ingest.files.exports.parts import PARTS
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.tags import from_table
from nfamily.ingest.records.duplicates import KEPT, Seen, joint_key, key_of, parts_of
from nfamily.ingest.records.fields import POST_FIELDS

log = logging.getLogger("nfamily")

_ADDRESS = r"""[^\s@,;:|<>()\[\]{}"'][^\s@,;:|<>()\[\]{}"]{0,63}@[\w-]+(?:\.[\w-]+)*"""
# As Python and JSON print a list of strings or of numbers.
_PRINTED_LIST = r"""^\[\s*(?:(?:'[^']*'|"[^"]*"|[0-9]+)\s*,?\s*)*\]$"""
_PRINTED_ITEM = r"""'[^']*'|"[^"]*"|[0-9]+"""


class Selection:
    """Takes frames with `position`, `error`, and columns that are named by their place."""

    def __init__(self, choice: Choice, name: str, options: ReadOptions, *, lists: bool = True) -> None:
        self._choice, self._name = choice, name
        of_edges = "author" not in choice.places  # Posts have their own rules for lists and for empty cells.
        self._lists = _list_readers(choice, name) if lists and of_edges else {}
        self._optional_end = _optional_end(choice) if options.bad_rows != "stop" and of_edges else None
        if choice.column("time").mostly(TIME_SET.fullmatch):
            self._lists["time"] = _time_set_reader(choice.column("time"), name)
        self._has_said_so = False

    def rows(self, cells: pl.DataFrame) -> pl.DataFrame:
        chosen = {role: pl.col(str(place)) for role, place in self._choice.places.items()}
        columns = {field: chosen[field] for field in (*FIELDS, *POST_FIELDS, *PARTS) if field in chosen}
        if "clock" in chosen:
            joined = pl.concat_str(chosen["time"], chosen["clock"], separator=" ")
            columns["time"] = pl.coalesce(joined, chosen["time"].cast(pl.String))
        if "type" in chosen:
            columns["undirected"] = chosen["type"].str.to_lowercase().is_in(UNDIRECTED).fill_null(False)
        rows = cells.select("position", "error", **columns)
        if "tags" in rows:
            rows = rows.with_columns(tags=from_table(rows["tags"], plain(self._choice.column("tags").name)))
        if self._optional_end:
            rows = self._without_plain_posts(rows, self._optional_end)
        for end, reader in self._lists.items():  # A row for each item of a list, so that an empty list gives none.
            rows = rows.with_columns(reader.alias(end)).explode(end, empty_as_null=False)
        return rows

    def _without_plain_posts(self, rows: pl.DataFrame, end: str) -> pl.DataFrame:
        empty = pl.col(end).str.to_lowercase().is_in([*MISSING, "nan", ""]).fill_null(True)
        kept = rows.filter(~empty | pl.col("error").is_not_null())
        if len(kept) < len(rows) and not self._has_said_so:
            log.info("%s: rows with no %s are no edges", self._name, quoted(self._choice.column(end).name))
            self._has_said_so = True
        return kept


def _optional_end(choice: Choice) -> str | None:
    """In a table of posts, the end that is empty for a post that answers nobody."""
    if "op" in choice.places:
        return None
    of_posts = any(map(is_prose, choice.columns))
    for end in ENDS:
        name = plain(choice.column(end).name)
        is_other_party = name.startswith("touser") or (re.fullmatch(".+edby", name))
        if REFERENCE.fullmatch(name) or (of_posts and is_other_party):
            return end
    return None


def _list_readers(choice: Choice, name: str) -> dict[str, pl.Expr]:
    """For each end whose cells may be lists, such as a mail's recipients, what turns a cell into a list of ids."""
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


def _time_set_reader(column: Column, name: str) -> pl.Expr:
    """What turns Gephi's `<[1, 2]>` into a list of times. Those are two instants, unless intervals show elsewhere."""
    are_intervals = "interval" in plain(column.name) or any(re.search("[;(]|Infinity", cell) for cell in column.values)
    log.info(
        "%s: an edge occurs at %s in %s",
        name,
        "the start of each interval" if are_intervals else "each of the times",
        quoted(column.name),
    )
    found = pl.col("time").str.extract_all(r"[\[(][^,]+" if are_intervals else r"[\[,][^,\]]+")
    times = found.list.eval(pl.element().str.strip_chars('[(," ')).list.filter(pl.element() != "-Infinity")
    return pl.when(times.list.len() > 0).then(times)


def _holds_printed_lists(column: Column) -> bool:
    return column.mostly(lambda value: len(value) < 10_000 and re.match(_PRINTED_LIST.replace(")*", ")*+"), value))


def _separator(column: Column, other: Column) -> str | None:
    """The mark between the ids of a list. "Li, Bo" is one name, unless Li and Bo are ids too.

    Under a name such as `mentions`, no such proof is needed.
    """
    name = plain(column.name)
    of_handles = re.search("mentions|hashtags", name) is not None
    for mark in ";|, ":
        lists = {value for value in column.distinct if mark in value}
        if lists and (of_handles or (mark in ";|" and name.endswith(("recipients", "authors", "tags")))):
            return mark
        items = [item.strip() for value in lists for item in value.split(mark) if item.strip()]
        known = sum(item in column.distinct or item in other.distinct for item in items)
        if mark == " ":
            return mark if len(lists) > 1 and _are_handles(items, known, other) else None
        if known * 2 > len(items) > len(lists) and lists.isdisjoint(other.distinct) and not column.is_numeric:
            return mark
    return None


def _are_handles(words: list[str], known: int, other: Column) -> bool:
    """Rather than the words of names or phrases, of which some are `known` as ids too."""
    if other.distinct.isdisjoint(words) or any(" " in value for value in other.distinct):
        return False
    odd = {word for word in words if re.search(r"^@|_|[a-z][A-Z0-9]", word)}
    return known * 4 >= len(words) * 3 or len(odd) * 4 > len(set(words))


class Repeats:
    """Finds the rows that `--dedupe` drops. `places` are those of its columns."""

    def __init__(self, columns: Sequence[Column], wanted: str, name: str, seen: Seen | None) -> None:
        is_one_name = any((column.name or "").casefold() == wanted.casefold() for column in columns)
        parts = [wanted] if is_one_name else parts_of(wanted)
        self.places = list(dict.fromkeys(find_column(columns, part, name, "which --dedupe names") for part in parts))
        self._seen = seen or Seen()

    def are_new(self, cells: pl.DataFrame) -> pl.Series:
        """`cells` has the columns at `places`."""
        keys = map(joint_key, zip(*(map(key_of, column) for column in cells), strict=True))
        return pl.Series(self._seen.judge(keys), dtype=pl.UInt8) == KEPT
