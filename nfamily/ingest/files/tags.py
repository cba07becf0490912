"""Tags in the rows of a file. There a cell holds them as JSON, so that its column is text like any other."""

import json
from collections.abc import Callable
from typing import Any

import polars as pl

from nfamily.errors import InputError
from nfamily.events.tags import Tags, read_tags
from nfamily.ingest.records.posts import tags_in_cell, with_hashtags


def spelled(value: Any) -> str:
    return json.dumps(list(value) if isinstance(value, set | frozenset) else value, default=str)


def unspelled(cell: str | None) -> Tags | None:
    """Of a cell that is `checked`."""
    return None if cell is None else tuple(json.loads(cell))


def from_table(cells: pl.Series, column: str) -> pl.Series:
    if cells.dtype == pl.List:
        return pl.Series(list(map(spelled, cells.to_list())), dtype=pl.String)
    return _each_distinct(cells.cast(pl.String), lambda cell: spelled(tags_in_cell(cell, column)))


def from_posts(rows: pl.DataFrame) -> pl.Series:
    """With the hashtags in their `text`."""
    given = rows["tags"].fill_null("null") if "tags" in rows else ["null"] * len(rows)
    texts = rows["text"].cast(pl.String)
    cells = (
        spelled(with_hashtags(json.loads(cell), text)) if has_mark else cell
        for cell, text, has_mark in zip(given, texts, texts.str.contains("[#\uff03]"), strict=True)
    )
    return pl.Series("tags", cells, pl.String)


def checked(cells: pl.Series) -> pl.Series:
    """Each in the one spelling of its tags, or null if it is wrong."""

    def check(cell: str) -> str | None:
        try:
            return spelled(read_tags("tags", json.loads(cell)))
        except InputError:
            return None

    return _each_distinct(cells, check)


def _each_distinct(cells: pl.Series, change: Callable[[str], str | None]) -> pl.Series:
    distinct = cells.drop_nulls().unique()
    changed = pl.Series(list(map(change, distinct)), dtype=pl.String)
    return cells.replace_strict(distinct, changed, default=None, return_dtype=pl.String)
