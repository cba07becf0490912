"""JSON Lines. Polars decodes the plain records; any record on which it might differ from `Event` is read singly."""

import logging
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any

import polars as pl
from pydantic_core import from_json

from nfamily.errors import InputError, quoted
from nfamily.events import parse_event
from nfamily.files.collector import Collector, Contents
from nfamily.files.columns.choice import Column, choose_columns, field_named, report_columns
from nfamily.files.options import ReadOptions
from nfamily.files.text import UNDECODED, chunks, head
from nfamily.records.fields import FIELDS, look_up, parse_fields, remap

log = logging.getLogger("nfamily")

_SCHEMA = {"position": pl.Int64, **dict.fromkeys(FIELDS, pl.String), "p": pl.Float64, "error": pl.String}
SAMPLE_RECORDS = 200
# How a value begins, or is, when Polars would convert it to the field's type and `Event` would not.
_NOT_AN_ID = r'[^\s"n1-9]|[0-9]+[.eE]|[0-9]{19}'
_WRONG_TYPE = {"op": r'[^\s"n]', "p": r"[^\sn0-9]", "time": r'[^\s"n0-9]|[0-9]{19}'}


def read_json_lines(data: bytes, name: str, options: ReadOptions) -> Contents:
    """Each record stands alone, as in a topic: a bad one costs no other."""
    sample = []
    for line in islice(filter(str.strip, head(data).split("\n")), SAMPLE_RECORDS):
        with suppress(ValueError):
            sample.append(from_json(line))
    paths = choose_paths(sample, parse_fields(options.fields), name)
    collector = Collector(name, options, tolerance=1)
    for first_line, chunk in chunks(data):
        lines = pl.Series("line", [chunk.decode()]).str.split("\n").explode(empty_as_null=False).str.strip_chars(" \t")
        numbered = lines.to_frame().with_columns(position=pl.int_range(pl.len()) + first_line)
        collector.add(_decode(numbered.filter(~pl.col("line").str.contains(r"^(?:$|//|#|```)")), paths))
    return collector.finish()


def choose_paths(sample: list[Any], fields: dict[str, str], name: str) -> dict[str, str]:
    """Where each field stands in a record: by `--fields`, else by a known name, else under its own."""
    records = [record for record in sample if isinstance(record, dict)]
    keys = list(dict.fromkeys(key for record in records for key in record))
    # The event's own names come first, and may first occur far down the file.
    keys = sorted(keys, key=lambda key: key not in FIELDS)
    known = set(map(str.casefold, keys))
    keys += [path for path in dict.fromkeys(fields.values()) if path and path.casefold() not in known]
    found = {key: [value for record in records if (value := look_up(record, key)) is not None] for key in keys}
    columns = [Column(key, list(map(str, values))) for key, values in found.items()]
    for field, path in fields.items():
        if records and found.get(path) == []:
            log.warning("%s: the first records have no %s, which --fields names as %s", name, quoted(path), field)
    chosen: dict[str, int] = {}
    if records:
        if not fields and not {"source", "target", "node"} & set(map(field_named, keys)):
            raise InputError(
                f"{name} has no source and target; its members are {', '.join(keys[:20]) or 'none'}. "
                "Name the two ends with --fields source=…,target=…, with dots for nested members"
            )
        chosen = choose_columns(columns, fields, name)
        chosen = {field: place for field, place in chosen.items() if field in FIELDS}
        report_columns(columns, chosen, name)
    paths = {field: keys[place] for field, place in chosen.items()}
    return {field: field for field in FIELDS if field not in paths.values()} | fields | paths


def read_singly(records: Iterable[tuple[int, Any]], paths: Mapping[str, str]) -> pl.DataFrame:
    """Rows for `Collector` from decoded records and their positions. An `InputError` stands for itself."""
    return pl.DataFrame([_row(position, record, paths) for position, record in records], _SCHEMA, orient="row")


def _row(position: int, record: Any, paths: Mapping[str, str]) -> tuple[Any, ...]:
    try:
        if isinstance(record, InputError):
            raise record
        if not isinstance(record, dict):
            raise InputError("the record is no JSON object")
        named = remap(record, paths)
        time = named.get("time")
        # Text is left to the collector, which knows more spellings of a date.
        event = parse_event(named | {"time": None} if isinstance(time, str) else named)
    except InputError as error:
        return (position, *[None] * len(FIELDS), str(error))
    return (
        position,
        event.op,
        event.source,
        event.target,
        event.node,
        event.p,
        time if time is None else str(time),
        None,
    )


def _parse_line(line: str) -> Any:
    if UNDECODED in line:
        return InputError("the text is not UTF-8; if the file has another encoding, give --encoding")
    try:
        return from_json(line)
    except ValueError as error:
        return InputError(f"Invalid JSON: {str(error).replace('line 1 ', '')}")


def _decode(lines: pl.DataFrame, paths: dict[str, str]) -> pl.DataFrame:
    line = pl.col("line")
    used = {field: path for field, path in paths.items() if path}
    plain = lines.filter(line.str.starts_with("{"), line.str.ends_with("}"), ~line.str.contains(_doubts(used)))
    decoded = _decode_plain(plain, used)
    if decoded is None:
        decoded = _decode_plain(plain.filter(line.str.json_path_match("$").is_not_null()), used)
    if decoded is None:
        decoded = pl.DataFrame(schema=_SCHEMA)
    if len(decoded) == len(lines):
        return decoded
    rest = lines.join(decoded, on="position", how="anti").select("position", "line")
    singly = read_singly(((position, _parse_line(text)) for position, text in rest.iter_rows()), paths)
    return pl.concat([decoded, singly]).sort("position")


def _doubts(paths: dict[str, str]) -> str:
    """Matches a line with a value of the wrong type, a repeated or escaped name, or half a surrogate pair."""
    doubts = [r"\\u[dD][89a-fA-F]", r'\\u00[2-7][^"]*"\s*:']
    for field, path in paths.items():
        steps = [pl.escape_regex(step) for step in path.split(".")]
        doubts.append(rf'"{steps[-1]}"\s*:\s*(?:{_WRONG_TYPE.get(field, _NOT_AN_ID)})')
        doubts.append(rf'"{steps[0]}"\s*:.*"{steps[0]}"\s*:')
        if len(steps) > 1:
            doubts.append(r'"[^"]*\.[^"]*"\s*:')
    return "|".join(doubts)


def _decode_plain(lines: pl.DataFrame, paths: dict[str, str]) -> pl.DataFrame | None:
    if any(re.search(r"(^|\.)[0-9]+(\.|$)", path) for path in paths.values()):
        return None
    members: dict[str, Any] = {}
    columns = {name: pl.lit(None, dtype) for name, dtype in _SCHEMA.items()} | {"position": pl.col("position")}
    for field, path in paths.items():
        *parents, leaf = path.split(".")
        inner, column = members, pl.col("record")
        for step in parents:
            inner, column = inner.setdefault(step, {}), column.struct.field(step)
            if not isinstance(inner, dict):
                return None
        inner[leaf], columns[field] = _SCHEMA[field], column.struct.field(leaf)
    try:
        return lines.with_columns(record=lines["line"].str.json_decode(_struct(members))).select(**columns)
    except pl.exceptions.PolarsError:
        return None


def _struct(members: dict[str, Any]) -> pl.Struct:
    return pl.Struct({name: _struct(inner) if isinstance(inner, dict) else inner for name, inner in members.items()})
