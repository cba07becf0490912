"""From the cells of a table or a frame to the rows that `Collector` takes."""

import logging

import polars as pl

from nfamily.errors import quoted
from nfamily.events.fields import FIELDS
from nfamily.ingest.files.columns.choice import ENDS, UNDIRECTED, Choice
from nfamily.ingest.files.columns.evidence import is_prose
from nfamily.ingest.files.columns.lists import list_readers, one_id_a_cell
from nfamily.ingest.files.columns.names import REFERENCE, plain
from nfamily.ingest.files.columns.samples import MISSING
from nfamily.ingest.files.options import ReadOptions

log = logging.getLogger("nfamily")


class Selection:
    """Takes frames with `position`, `error`, and columns that are named by their place."""

    def __init__(self, choice: Choice, name: str, options: ReadOptions, *, lists: bool = True) -> None:
        self._choice, self._name = choice, name
        self._lists = list_readers(choice, name) if lists else {}
        self._optional_end = None if options.bad_rows == "stop" else _optional_end(choice)
        self._has_said_so = False

    def rows(self, cells: pl.DataFrame) -> pl.DataFrame:
        chosen = {role: pl.col(str(place)) for role, place in self._choice.places.items()}
        columns = {field: chosen[field] for field in FIELDS if field in chosen}
        if "clock" in chosen:
            joined = pl.concat_str(chosen["time"], chosen["clock"], separator=" ")
            columns["time"] = pl.coalesce(joined, chosen["time"].cast(pl.String))
        if "type" in chosen:
            columns["undirected"] = chosen["type"].str.to_lowercase().is_in(UNDIRECTED).fill_null(False)
        rows = cells.select("position", "error", **columns)
        if self._optional_end:
            rows = self._without_plain_posts(rows, self._optional_end)
        return one_id_a_cell(rows, self._lists)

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
        if REFERENCE.fullmatch(name) or (of_posts and name.startswith("touser")):
            return end
    return None
