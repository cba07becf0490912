"""A file's posts, held until it is known who wrote their parents. Then they are rows of edges, like any others."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from nfamily.events.fields import LABELS
from nfamily.ingest.files.exports.parts import PARTS, as_fields
from nfamily.ingest.records.authors import Authors, Followed
from nfamily.ingest.records.posts import READ, Links, read_posts


class Tally(NamedTuple):
    read: int = 0
    plain: int = 0  # the posts that gave no edge
    unseen: int = 0  # the replies to posts that are not known

    def plus(self, other: "Tally") -> "Tally":
        return Tally(*map(sum, zip(self, other, strict=True)))


class Edges(NamedTuple):
    """What some posts gave."""

    rows: pl.DataFrame  # with one for each bad post
    tally: Tally


class Threads:
    def __init__(self) -> None:
        self._parts: list[tuple[pl.DataFrame, Links]] = []
        self._earlier = Authors()  # of a stream

    def add(self, rows: pl.DataFrame, cells: Mapping[str, Sequence[Any]] | None = None) -> None:
        """A row for each post. Unless its `cells` are given, they are among the columns."""
        parts = cells or {field: rows[field].to_list() for field in (*READ, *PARTS) if field in rows}
        links, errors = read_posts(as_fields(parts))
        causes = pl.Series("error", dtype=pl.String).extend_constant(None, len(rows))
        causes = causes.scatter(sorted(errors), [errors[place] for place in sorted(errors)]) if errors else causes
        causes = rows["error"].fill_null(causes) if "error" in rows else causes
        self._parts.append((rows.drop(*READ, *PARTS, "target", strict=False).with_columns(causes), links))

    def drain(self) -> list[Edges]:
        """For a stream, in which a reply finds only a post that came before it, and lately."""
        edges = []
        for rows, links in self._parts:
            edges.append(_edges(rows, links, self._earlier.follow(links)))
            self._earlier.remember(links)
        self._parts = []
        return edges


def finish_all(files: Sequence[Threads]) -> list[list[Edges]]:
    """For each file, what its posts gave. A reply finds its parent in any of them."""
    parts = [links for file in files for _, links in file._parts]
    if not parts:
        return [[] for _ in files]
    whole = Links(*map(np.concatenate, zip(*parts, strict=True)))
    origin = np.concatenate([np.diff(links.origin, prepend=-1) for links in parts]).cumsum()
    followed = Authors(room=math.inf).follow(whole._replace(origin=origin), looks_ahead=True)
    bounds = np.cumsum([len(links.origin) for links in parts[:-1]], dtype=np.int64)
    shares = map(Followed, *(np.split(column, bounds) for column in followed))
    return [[_edges(*file._parts.pop(0), next(shares)) for _ in range(len(file._parts))] for file in files]


def _edges(rows: pl.DataFrame, links: Links, followed: Followed) -> Edges:
    is_bad = rows["error"].is_not_null().to_numpy()[links.origin]
    kept = np.flatnonzero(np.where(is_bad, np.diff(links.origin, prepend=-1) > 0, followed.is_edge))
    texts = {"source": followed.source, "target": links.target}
    texts |= dict(zip(LABELS, (followed.source_label, links.target_label), strict=True))
    columns = [pl.Series(name, column[kept].tolist(), pl.String) for name, column in texts.items()]
    edges = rows[links.origin[kept]].with_columns(columns)
    plain = len(rows) - np.count_nonzero(np.diff(links.origin[kept], prepend=-1))
    return Edges(edges, Tally(len(rows), int(plain), int((followed.is_unseen & ~is_bad).sum())))
