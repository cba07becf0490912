"""A file's `cascade` column, which says what each edge passed on: the post that was retweeted, say.

Events have no such field, so the file is read again with that column in the place of the source.
"""

import logging
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path

import numpy as np
import polars as pl

from nfamily.backtest.messages import logging_only
from nfamily.compiled import NONE, Ints
from nfamily.errors import InputError
from nfamily.events.batch import EventBatch
from nfamily.ingest.files.containers import read_bytes, unpack
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.reader import collect, read_file
from nfamily.ingest.records.fields import parse_fields

log = logging.getLogger("nfamily")


def read_cascades(path: str | PathLike[str], options: ReadOptions, events: EventBatch) -> Ints | None:
    """For each of the file's `events`, a number for its cascade, or NONE. None if the file has no such column."""
    with logging_only(lambda record: False):  # The first reading has said all that there is to say.
        marked = _with_cascades_as_sources(fspath(path), options)
    if marked is None:
        return None
    marked = marked[marked.time <= events.time[-1]]
    # Both are in time order. If some rows have no cascade, the target tells those of one instant apart.
    keys = ["time"] if np.array_equal(marked.time, events.time) else ["time", "target"]
    cascades = _numbered(marked, keys).with_columns(cascade=marked.source)
    found = _numbered(events, keys).join(cascades, on=[*keys, "number"], how="left", maintain_order="left")["cascade"]
    if found.null_count() == len(found):
        return None
    log.info("For descendants, the column 'cascade' names %s cascades", f"{found.drop_nulls().n_unique():,}")
    return found.fill_null(NONE).to_numpy()


def _with_cascades_as_sources(path: str, options: ReadOptions) -> EventBatch | None:
    if path == "-" or not Path(path).is_file():  # A pipe can be read only once.
        return None
    choice = collect(unpack(read_bytes(path, path), path), path, options).choice
    if "cascade" not in ((choice.columns[place].name or "").casefold() for place in choice.free()):
        return None
    named = parse_fields(options.fields) | {"source": "cascade", "target": choice.column("target").name or ""}
    fields = ",".join(f"{field}={name}" for field, name in named.items())
    try:
        return read_file(path, replace(options, fields=fields, bad_rows="skip")).events
    except InputError:  # The column holds no ids.
        return None


def _numbered(events: EventBatch, keys: list[str]) -> pl.DataFrame:
    rows = pl.DataFrame({"time": events.time, "target": pl.Series(events.ids, dtype=pl.String).gather(events.target)})
    return rows.select(*keys, number=pl.int_range(pl.len()).over(keys))
