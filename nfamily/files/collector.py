"""Where every reader's rows meet: they are checked as `Event` checks them, given ids, and put in time order."""

import logging
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nfamily.batches import NO_TIME, EventBatch
from nfamily.errors import InputError, quoted
from nfamily.events import ADD_EDGE, ADD_NODE, FIELDS_OF, MAX_ID_LENGTH, OP_CODES, UPDATE_EDGE, parse_event
from nfamily.files.dates.order import DateOrder
from nfamily.files.dates.spellings import read_times
from nfamily.files.options import ReadOptions
from nfamily.records.fields import FIELDS

log = logging.getLogger("nfamily")

# More bad rows than this in a table suggest that its columns were misread.
TABLE_TOLERANCE = 0.01
_SHOWN = 5
_IDS = ("source", "target", "node")
_REMEDIES = {
    "p": "; if this column is no probability, name the columns with --fields, or drop it with --fields p=",
    "time": "; if this column is no time, drop it with --fields time=",
    "op": "; if this column is no op, drop it with --fields op=",
    "Invalid JSON text": "; if the text is not UTF-8, give --encoding",
}


class Contents(NamedTuple):
    """A file's events, and the number of its rows that were no event."""

    events: EventBatch
    rejected: int


class Collector:
    """Takes frames with `position` and any of an event's fields, `undirected`, `error` and `instant` (a time as read).

    Under `--bad-rows auto`, bad rows are skipped while their share is at most `tolerance` and some row is good.
    """

    def __init__(self, name: str, options: ReadOptions, unit: str = "line", tolerance: float = TABLE_TOLERANCE) -> None:
        self.tolerance = {"stop": 0.0, "skip": 1.0}.get(options.bad_rows, tolerance)
        self._name, self._options, self._unit = name, options, unit
        self._order = DateOrder(name, unit)
        self._categories = pl.Categories.random()
        self._parts: list[pl.DataFrame] = []
        self._causes: list[str] = []
        self._rejected = 0

    def add(self, rows: pl.DataFrame, *, p_is_a_guess: bool = False) -> None:
        rows = self._parse(rows)
        bad = rows.filter(~pl.col("valid"))
        self._rejected += len(bad)
        self._causes += map(self._cause, bad.head(_SHOWN - len(self._causes)).iter_rows(named=True))
        if len(bad) and self.tolerance == 0:
            raise InputError(self._causes[0])
        if p_is_a_guess and self._options.bad_rows == "auto":
            for row in bad.filter(~pl.col("chance").is_between(0, 1)).head(1).iter_rows(named=True):
                raise InputError(self._cause(row))
        rows = rows.filter("valid") if len(bad) else rows
        self._order.observe(rows)
        about_a_node = pl.col("code") >= ADD_NODE
        source, target = (
            pl.when(about_a_node).then("node").otherwise(end).cast(pl.Categorical(self._categories)).alias(end)
            for end in ("source", "target")
        )
        self._parts.append(rows.select("code", source, target, "chance", "day_first", "month_first", "undirected"))

    def finish(self) -> Contents:
        """The events, sorted by time; those of one instant keep their order."""
        good = sum(map(len, self._parts))
        self._report_bad_rows(good)
        if not good:
            return Contents(EventBatch.from_events([]), 0)
        time = "month_first" if self._order.month_is_first() else "day_first"
        columns = pl.concat(self._parts).select("code", "source", "target", "chance", time, "undirected").to_dict()
        self._parts.clear()
        ids = self._categories.to_series()
        _warn_of_lookalikes(ids, self._name)
        if 0 < (missing := columns["chance"].null_count()) < good and (columns["code"] == ADD_EDGE).all():
            log.info("%s: %s of %s edges have no p, and take it from --weights", self._name, missing, good)
        times = self._filled(columns.pop(time))
        order = np.argsort(times, kind="stable") if (times[1:] < times[:-1]).any() else slice(None)
        times = times[order]

        def column(name: str, dtype: type[Any]) -> NDArray[Any]:
            # One at a time, so that a column's two forms are never all in memory.
            return columns.pop(name).to_physical().to_numpy(writable=True).astype(dtype, copy=False)[order]

        events = EventBatch(
            ids=ids.to_list(),
            op=column("code", np.uint8),
            source=column("source", np.int32),
            target=column("target", np.int32),
            p=column("chance", np.float64),
            time=times,
            undirected=column("undirected", np.bool_),
        )
        return Contents(events, self._rejected)

    def _parse(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add each field as a number (`code`, `chance`, the time in both orders), and `valid`."""
        absent = {name: pl.lit(None, pl.String) for name in (*FIELDS, "error")} | {"undirected": pl.lit(False)}
        code = pl.lit(ADD_EDGE, pl.UInt8)
        if "op" in rows:
            op = pl.col("op").str.strip_chars().str.to_lowercase().fill_null("add_edge")
            code = op.replace_strict(OP_CODES, default=None, return_dtype=pl.UInt8)
        rows = rows.with_columns(**{name: value for name, value in absent.items() if name not in rows})
        rows = rows.with_columns(code=code)
        rows = rows.with_columns(_where_used(field) for field in (*_IDS, "p") if rows[field].count())
        rows = rows.with_columns(*read_times(rows["time"]), chance=pl.col("p").cast(float, strict=False))
        if "instant" in rows:
            rows = rows.with_columns(pl.col("day_first", "month_first").fill_null(pl.col("instant")))
        if self._options.dates:
            chosen = pl.col(self._options.dates.replace("-", "_"))
            rows = rows.with_columns(day_first=chosen, month_first=chosen)

        def given(name: str) -> pl.Expr:
            return pl.col(name).is_not_null()

        valid = pl.all_horizontal(
            ~given("error"),
            given("code"),
            *(pl.col(name).str.len_chars().is_between(1, MAX_ID_LENGTH) | ~given(name) for name in _IDS),
            pl.when(pl.col("code") >= ADD_NODE).then(given("node")).otherwise(given("source") & given("target")),
            pl.when(given("p")).then(pl.col("chance").is_between(0, 1)).otherwise(pl.col("code") != UPDATE_EDGE),
            ~given("time") | given("day_first") | given("month_first"),
        )
        return rows.with_columns(valid=valid.fill_null(False))

    def _cause(self, row: dict[str, Any]) -> str:
        """In the words of `Event`, so that a file and a topic say the same."""
        record = {name: row[name] for name in FIELDS} | {"p": row["p"] if row["chance"] is None else row["chance"]}
        if row["day_first"] is not None or row["month_first"] is not None:
            del record["time"]
        try:
            if not row["error"]:
                parse_event(record)
            cause: str = row["error"] or f"time is {quoted(row['time'])}, which is no date"
        except InputError as error:
            cause = str(error)
        if self._options.dates and cause.startswith("time "):
            cause += f", or a {self._options.dates} date as --dates says"
        remedy = next((remedy for start, remedy in _REMEDIES.items() if cause.startswith(f"{start} ")), "")
        return f"{self._name} {self._unit} {row['position']}: {cause}{remedy}"

    def _report_bad_rows(self, good: int) -> None:
        if not self._rejected:
            return
        share = f"{self._rejected:,} of {self._rejected + good:,} rows"
        if not good:
            raise InputError(f"{self._causes[0]}\nNo row is an event; if the columns were misread, give --fields")
        if self._rejected > self.tolerance * (self._rejected + good):
            raise InputError(f"{self._causes[0]}\n{share} cannot be read; to go on without, give --bad-rows skip")
        for cause in self._causes:
            log.warning("%s", cause)
        log.warning("%s: skipped %s, counted as rejected; --bad-rows stop refuses such a file", self._name, share)

    def _filled(self, times: pl.Series) -> NDArray[np.int64]:
        """A row with no time stays after every row above it, so it takes the latest time among them."""
        if 0 < times.null_count() < len(times):
            log.info("%s: %s rows have no time, and take the latest one above them", self._name, times.null_count())
            times = times.fill_null(times.cum_max().forward_fill()).fill_null(times.min())
        return times.fill_null(NO_TIME).to_numpy(writable=True)


def _where_used(field: str) -> pl.Expr:
    """The field, in the rows whose op reads it."""
    return pl.when(pl.col("code").is_in([OP_CODES[op] for op, used in FIELDS_OF.items() if field in used])).then(field)


def _warn_of_lookalikes(ids: pl.Series, name: str) -> None:
    """Ids are never changed, but some were surely meant as others."""
    wide = ids.str.len_bytes() > ids.str.len_chars()
    if wide.any():
        plain = pl.concat([ids.filter(wide).str.normalize("NFKC"), ids.filter(~wide)])
        for twin in plain.filter(plain.is_duplicated()).head(1):
            log.warning("%s: %s is spelled in two ways that look alike, which makes two nodes", name, quoted(twin))
    for number in ids.filter(ids.str.contains(r"^[0-9]+\.0$|^[0-9]([.,][0-9]+)?[eE]\+[0-9]+$")).head(1):
        log.warning(
            "%s: the id %s is kept as text, but may be a number that a program reformatted", name, quoted(number)
        )
