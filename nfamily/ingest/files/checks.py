"""`Event`'s checks for whole columns at once. The cause of a failure is put into words by `Event` itself."""

from typing import Any

import polars as pl

from nfamily.errors import InputError, quoted
from nfamily.events.event import (
    ADD_EDGE,
    ADD_NODE,
    FIELDS_OF,
    MAX_ID_LENGTH,
    OP_CODES,
    UPDATE_EDGE,
    UPDATE_NODE,
    parse_event,
)
from nfamily.ingest.files.dates.spellings import read_times
from nfamily.ingest.records.fields import FIELDS

_IDS = ("source", "target", "node")
_REMEDIES = {
    "p": "; if this column is no probability, name the columns with --fields, or drop it with --fields p=",
    "time": "; if this column is no time, drop it with --fields time=",
    "op": "; if this column is no op, drop it with --fields op=",
    "Invalid JSON text": "; if the text is not UTF-8, give --encoding",
}


def check_rows(rows: pl.DataFrame, order: str | None, *, time_may_fail: bool) -> pl.DataFrame:
    """Add each field as a number (`code`, `chance`, the time in both orders), and `valid`.

    `order` is `day-first` or `month-first`, if the user has said which.
    """
    absent = {name: pl.lit(None, pl.String) for name in (*FIELDS, "error")} | {"undirected": pl.lit(False)}
    code = pl.lit(ADD_EDGE, pl.UInt8)
    if "op" in rows:
        op = pl.col("op").str.strip_chars().str.to_lowercase().fill_null("add_edge")
        code = op.replace_strict(OP_CODES, default=None, return_dtype=pl.UInt8)
    used = [_where_used(field) for field in (*_IDS, "p") if field in rows]
    rows = rows.with_columns(code=code, **{name: value for name, value in absent.items() if name not in rows})
    rows = _with_attributes(rows.with_columns(used))
    rows = rows.with_columns(*read_times(rows["time"]), chance=pl.col("p").cast(float, strict=False))
    if "instant" in rows:
        rows = rows.with_columns(pl.col("day_first", "month_first").fill_null(pl.col("instant")))
    if order:
        chosen = pl.col(order.replace("-", "_"))
        rows = rows.with_columns(day_first=chosen, month_first=chosen)

    def given(name: str) -> pl.Expr:
        return pl.col(name).is_not_null()

    valid = pl.all_horizontal(
        ~given("error"),
        given("code"),
        *(pl.col(name).str.len_chars().is_between(1, MAX_ID_LENGTH) | ~given(name) for name in _IDS),
        pl.when(pl.col("code") >= ADD_NODE).then(given("node")).otherwise(given("source") & given("target")),
        pl.when(given("p")).then(pl.col("chance").is_between(0, 1)).otherwise(pl.col("code") != UPDATE_EDGE),
        ~given("time") | given("day_first") | given("month_first") | time_may_fail,
    )
    return rows.with_columns(valid=valid.fill_null(False))


def _with_attributes(rows: pl.DataFrame) -> pl.DataFrame:
    """Add what each update_node sets, as a batch holds it. Such rows are few, so `Event` itself reads them."""
    if "attributes" in rows:
        return rows
    places = (rows["code"] == UPDATE_NODE).arg_true()
    attributes, errors = [], []
    for error, node, eligible, label in rows[places].select("error", "node", "eligible", "label").iter_rows():
        try:
            event = parse_event({"op": "update_node", "node": node, "eligible": eligible, "label": label})
            attributes.append(event.columns[1])
            errors.append(error)
        except InputError as refusal:
            attributes.append("")
            errors.append(error or str(refusal))
    rows = rows.with_columns(attributes=pl.lit(None, pl.String))
    if len(places):
        rows = rows.with_columns(rows["attributes"].scatter(places, attributes), rows["error"].scatter(places, errors))
    return rows


def _where_used(field: str) -> pl.Expr:
    """The field, in the rows whose op reads it."""
    return pl.when(pl.col("code").is_in([OP_CODES[op] for op, used in FIELDS_OF.items() if field in used])).then(field)


def cause_of(row: dict[str, Any], order: str | None) -> str:
    """Why a checked row is not valid, and what to do about it."""
    record = {name: row[name] for name in FIELDS}
    if row["day_first"] is not None or row["month_first"] is not None:
        del record["time"]
    try:
        if not row["error"]:
            parse_event(record)
        cause: str = row["error"] or f"time is {quoted(row['time'])}, which is no date"
    except InputError as error:
        cause = str(error)
    if order and cause.startswith("time "):
        cause += f" (--dates says that dates are {order})"
    return cause + next((remedy for start, remedy in _REMEDIES.items() if cause.startswith(f"{start} ")), "")
