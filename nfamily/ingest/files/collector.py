"""Where every reader's rows meet: they are checked, given ids, and put in time order."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nfamily.errors import InputError
from nfamily.events.batch import EventBatch, optional_column
from nfamily.events.event import ADD_EDGE, ADD_NODE
from nfamily.events.fields import CARRIED, LABELS, MAX_ID_LENGTH, OPTIONAL
from nfamily.events.texts import Texts
from nfamily.ingest.files import tags
from nfamily.ingest.files.checks import cause_of, check_cells, with_times
from nfamily.ingest.files.columns.choice import ENDS, Choice
from nfamily.ingest.files.dates import Timeline, joined_times
from nfamily.ingest.files.lookalikes import warn_of_lookalikes
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.threads import Edges, Tally, Threads, finish_all
from nfamily.ingest.naming import with_ids_folded

log = logging.getLogger("nfamily")

# More bad rows than this in a table suggest that its columns were misread.
TABLE_TOLERANCE = 0.01
_SHOWN = 5
_MOST_LISTED = 1 << 14  # More ids than this stay in one buffer.


class Reading(NamedTuple):
    """How one file was read."""

    name: str
    format: str
    choice: Choice


class Contents(NamedTuple):
    """A file's events, and the numbers of its rows that gave none."""

    events: EventBatch
    rejected: int
    filtered: int = 0
    duplicates: int = 0
    posts: Tally = Tally()  # Those that gave no edge are among the filtered.
    readings: tuple[Reading, ...] = ()  # Only of files that were read whole.


class Collector:
    """Takes frames with `position` and any of an event's fields, `undirected`, `error` and `instant` (a time as read).
    With an `author`, the rows are posts.

    Under `--bad-rows auto`, bad rows are skipped while their share is at most `tolerance` and some row is good.
    """

    def __init__(
        self, name: str, options: ReadOptions, choice: Choice, unit: str = "line", tolerance: float = TABLE_TOLERANCE
    ) -> None:
        self.filtered = self.duplicates = 0  # counted by whoever drops such rows
        self._tolerance = {"stop": 0.0, "skip": 1.0}.get(options.bad_rows, tolerance)
        self._name, self._options, self._unit = name, options, unit
        self.use(choice)
        self._order = None if options.dates == "unix" else options.dates
        self._ids, self._texts = pl.Categories.random(), pl.Categories.random()
        self._parts: list[pl.DataFrame] = []
        self.threads, self._posts = Threads(), Tally()
        self._labels: dict[str, str] = {}
        self._causes: list[str] = []
        self._rejected = self._additions = self._listed = 0
        self._shown = self._drained = 0  # of the causes, and of the rejected rows

    def use(self, choice: Choice) -> None:
        """Only before the first good row."""
        self.choice = choice
        self._timeline = Timeline(self._name, self._unit, choice, unix=self._options.dates == "unix")

    def add(self, rows: pl.DataFrame) -> None:
        if "author" in rows:
            has_hashtags = "text" in rows and "tags" in self._options.extras
            self.threads.add(rows.with_columns(tags.from_posts(rows)) if has_hashtags else rows)
            return
        rows = with_times(rows, self._order)
        instants = None if self._timeline.is_a_guess else rows["day_first"].fill_null(rows["month_first"])
        op, values, is_valid = check_cells(rows, instants, self._options.extras)
        if "error" in rows:
            is_valid &= rows["error"].is_null().to_numpy()
        no_id = pl.lit(None, pl.String)
        part = pl.DataFrame({"op": op}).with_columns(  # the columns of a batch
            **{end: pl.coalesce(values.get(end, no_id), values.get("node", no_id)) for end in ENDS},
            p=values.get("p", pl.lit(None, pl.Float64)),
            **{name: values[name] for name in OPTIONAL if name in values and values[name].count()},
            undirected=rows.get_column("undirected", default=False),
        )
        if not is_valid.all():
            self._reject(rows.filter(~is_valid), part["p"].filter(~is_valid))
            rows, part = rows.filter(is_valid), part.filter(is_valid)
        self._timeline.add(rows)
        self._additions += int(part["op"].is_in([ADD_EDGE, ADD_NODE]).sum())
        self._keep(part)

    def _add_edges(self, parts: Iterable[Edges]) -> None:
        for rows, tally in parts:
            if len(rows):
                self.add(rows)
            self.filtered += tally.plain
            self._posts = self._posts.plus(tally)

    def _keep(self, part: pl.DataFrame) -> None:
        # One after the other. As expressions they would race for numbers, and a plan's samples follow the numbers.
        ends = [part[end].cast(pl.Categorical(self._ids)) for end in ENDS]
        self._parts.append(part.with_columns(ends).cast({pl.String: pl.Categorical(self._texts)}))

    def _reject(self, bad: pl.DataFrame, p: pl.Series) -> None:
        self._rejected += len(bad)
        self._causes += map(self._cause, bad.head(_SHOWN - len(self._causes)).iter_rows(named=True))
        if self._tolerance == 0:
            raise InputError(self._causes[0])
        if "p" in self.choice.guessed and self._options.bad_rows == "auto":
            for row in bad.filter(~p.is_between(0, 1)).head(1).iter_rows(named=True):
                raise InputError(self._cause(row))

    def add_nodes(self, nodes: Iterable[str]) -> None:
        """Nodes that a graph lists, and that no edge would bring."""
        frame, before = pl.DataFrame({"node": list(nodes)}, schema={"node": pl.String}), self._additions
        self.add(frame.with_columns(position=pl.int_range(pl.len()) + 1, op=pl.lit("add_node")))
        self._listed += self._additions - before

    def add_labels(self, labels: Mapping[str, str | None]) -> None:
        """What the file calls its nodes, by id. A label that is empty or only repeats the id is left out."""
        for node, label in labels.items():
            if label and (label := label.strip()) and label != node:
                self._labels[node] = label[:MAX_ID_LENGTH].encode(errors="replace").decode()

    def finish(self, others: Sequence["Collector"] = (), name: str | None = None) -> Contents:
        """The events, sorted by time; those of one instant keep their order.

        With `others`, their files follow this one as parts of one whole, which messages call `name`.
        """
        timelines = []
        for each, edges in zip((self, *others), finish_all([each.threads for each in (self, *others)]), strict=True):
            each._add_edges(edges)
            each.report_bad_rows((rows := sum(map(len, each._parts))) + each._posts.plain)
            timelines += [each._timeline] if rows else []
        for other in others:
            self._take_over(other)
        self._name = name or self._name
        if not (good := sum(map(len, self._parts))):
            return Contents(EventBatch.from_events([]), 0, self.filtered, self.duplicates, self._posts)
        times = joined_times(timelines)
        columns, ids = self._take_columns()
        warn_of_lookalikes(ids, self._name, fold_case=self._options.fold_case)
        if (columns["op"] == ADD_EDGE).all():
            if 0 < (missing := columns["p"].null_count()) < good:
                log.info("%s: %s of %s edges have no p, and take it from --weights", self._name, missing, good)
            if "weight" in self._options.extras and self._options.extras != CARRIED and "weight" not in columns:
                log.warning("%s has no weights, so each row counts once; name them with --fields weight=…", self._name)
            if "tags" in self._options.extras and self._options.extras != CARRIED and "tags" not in columns:
                log.warning("%s has no tags; name their column with --fields tags=…", self._name)
            if (columns["source"].to_physical() == columns["target"].to_physical()).all():
                log.warning("%s: every edge leads from a node to itself; name the ends with --fields", self._name)
        order = np.argsort(times, kind="stable") if (times[1:] < times[:-1]).any() else slice(None)
        for end, name in zip(ENDS, LABELS, strict=True):
            if name in columns:
                pairs = pl.DataFrame([columns[end], columns[name]])[order].drop_nulls().unique(end, keep="last")
                self.add_labels(dict(pairs.iter_rows()))
        events = self._batch(columns, ids, times, order)
        return Contents(events, self._rejected, self.filtered, self.duplicates, self._posts)

    def _take_over(self, other: "Collector") -> None:
        while other._parts:
            self._keep(other._parts.pop(0).with_columns(pl.selectors.categorical().cast(pl.String)))
        self._labels |= other._labels
        self._rejected += other._rejected
        self.filtered += other.filtered
        self.duplicates += other.duplicates
        self._posts = self._posts.plus(other._posts)

    def drain(self) -> Contents:
        """Instead of `finish`, for a stream: what was added since the last call, in that order, and then forgotten."""
        self._add_edges(self.threads.drain())
        self._show_causes()
        if self._rejected > _SHOWN and len(str(self._rejected)) > len(str(self._drained)):  # At each power of ten.
            log.warning("%s: %s rows were no event so far, and were skipped", self._name, f"{self._rejected:,}")
        counts = self._rejected - self._drained, self.filtered, self.duplicates, self._posts
        self._drained, self.filtered, self.duplicates, self._posts = self._rejected, 0, 0, Tally()
        if not self._parts:
            return Contents(EventBatch.from_events([]), *counts)
        times = self._timeline.finish(fills_gaps=False)
        return Contents(self._batch(*self._take_columns(), times, slice(None)), *counts)

    def _take_columns(self) -> tuple[dict[str, pl.Series], pl.Series]:
        """All rows so far, and the ids that their ends number."""
        columns = pl.concat(self._parts, how="diagonal").to_dict()
        count = 1 + max(cast(int, columns[end].to_physical().max() or 0) for end in ENDS) if len(columns["op"]) else 0
        # `Categories.to_series` would make a Python string of each.
        ids = pl.int_range(count, dtype=pl.UInt32, eager=True).cat.to(pl.Categorical(self._ids)).cast(pl.String)
        self._parts, self._ids, self._texts = [], pl.Categories.random(), pl.Categories.random()
        return columns, ids

    def _batch(
        self, columns: dict[str, pl.Series], ids: pl.Series, times: NDArray[np.int64], order: slice | NDArray[np.intp]
    ) -> EventBatch:
        def column(name: str, dtype: type[Any]) -> NDArray[Any]:
            # One at a time, so that a column's two forms are never all in memory.
            return columns.pop(name).to_physical().to_numpy(writable=True).astype(dtype, copy=False)[order]

        names = ids.to_list() if len(ids) <= _MOST_LISTED else _packed(ids)
        batch = EventBatch(
            ids=names,
            op=column("op", np.uint8),
            source=column("source", np.int32),
            target=column("target", np.int32),
            p=column("p", np.float64) if columns["p"].count() else np.broadcast_to(np.nan, len(times)),
            time=times[order],
            undirected=column("undirected", np.bool_),
            labels={node: self._labels[node] for node in names if node in self._labels} if self._labels else {},
            optional={name: _optional(cells)[order] for name in OPTIONAL if (cells := columns.get(name)) is not None},
        )
        return with_ids_folded(batch) if self._options.fold_case else batch

    def _show_causes(self) -> None:
        for cause in self._causes[self._shown :]:
            log.warning("%s", cause)
        self._shown = len(self._causes)

    def _cause(self, row: dict[str, Any]) -> str:
        return f"{self._name} {self._unit} {row['position']}: {cause_of(row, self._order, self._options.extras)}"

    def report_bad_rows(self, good: int) -> None:
        """Raises `InputError` if they are too many beside the `good` ones."""
        if not self._rejected:
            return
        share = f"{self._rejected:,} of {self._rejected + good:,} rows"
        if good == self._listed:
            raise InputError(f"{self._causes[0]}\nNo row is an event; if the columns were misread, give --fields")
        # If only removals and updates are left, the ranking would be empty.
        emptied = self._additions == self._listed and not self._posts.plain and self._options.bad_rows == "auto"
        if self._rejected > (TABLE_TOLERANCE if emptied else self._tolerance) * (self._rejected + good):
            cause = f"{share} cannot be read{', and the others add nothing' if emptied else ''}"
            raise InputError(f"{self._causes[0]}\n{cause}; to go on without, give --bad-rows skip")
        self._show_causes()
        log.warning("%s: skipped %s, counted as rejected; --bad-rows stop refuses such a file", self._name, share)


def _packed(ids: pl.Series) -> Texts:
    data = np.frombuffer(bytearray(ids.str.join().item(), "utf-8"), np.uint8)
    return Texts(data, np.append(0, ids.str.len_bytes().cast(pl.Int64).cum_sum().to_numpy()))


def _optional(cells: pl.Series) -> NDArray[Any]:
    if not isinstance(cells.dtype, pl.Categorical):
        return cells.to_numpy(writable=True) if cells.dtype.is_float() else optional_column(cells.name, cells.to_list())
    if cells.name == "tags":  # The categories are also those of other columns.
        cells = cells.cast(pl.String).cast(pl.Categorical(pl.Categories.random()))
    texts = [*cells.dtype.categories.to_series(), None]  # type: ignore[attr-defined]
    shared = optional_column(cells.name, map(tags.unspelled, texts) if cells.name == "tags" else texts)
    return np.take(shared, cells.to_physical().fill_null(len(texts) - 1).to_numpy())
