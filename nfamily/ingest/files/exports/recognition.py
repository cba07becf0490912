"""Whether a table's rows are posts, and which column is which part. Otherwise `columns` looks for an edge's ends."""

import logging
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from nfamily.errors import InputError
from nfamily.events.fields import Extras
from nfamily.ingest.files.columns.choice import ENDS, Choice, choose_columns, errors_with
from nfamily.ingest.files.columns.names import field_named
from nfamily.ingest.files.columns.samples import Column
from nfamily.ingest.files.exports.evidence import (
    Parts,
    has_retweets,
    holds_objects,
    holds_times,
    named,
    parts_by_mentions,
    proven_parts,
    refuse_posts_as_people,
)
from nfamily.ingest.files.exports.known import CASCADE, CASCADE_PROGRAM, EXPORTS, PRESET_MARKS, USUAL, Export
from nfamily.ingest.files.exports.parts import ACCOUNTS
from nfamily.ingest.files.notices import SUMMARY
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.records.fields import look_up

log = logging.getLogger("nfamily")

_WORDS = [word for export in EXPORTS for word in (export.marks, *export.parts.values())] + list(USUAL.values())
# The nested members that are worth a look in JSON.
DOTTED = tuple(dict.fromkeys(name for words in _WORDS for name in re.split("[ |]", words) if "." in name))


def leaves_it_open(fields: Mapping[str, str]) -> bool:
    """Whether `--fields` does not say who is who."""
    return fields.keys().isdisjoint((*ENDS, "author", "node", "op"))


def names_the_fields(names: Sequence[str | None]) -> bool:
    known = set(map(field_named, names))
    return known >= set(ENDS) or "op" in known


def preset_for(records: Sequence[Any]) -> str | None:
    """The preset that reads such JSON."""
    for preset, marks in PRESET_MARKS:
        for record in records:
            if all(any(look_up(record, path) for path in mark.split("|")) for mark in marks.split()):
                return preset
    return None


def known_export(columns: Sequence[Column], *, is_sparse: bool = False) -> tuple[Export, Parts] | None:
    """JSON `is_sparse`: a record leaves out what it does not have."""
    if names_the_fields([column.name for column in columns]):
        return None
    for export in EXPORTS:
        if not all(named(columns, mark.replace("|", " ")) for mark in export.marks.split()):
            continue
        parts = {}
        for role, names in export.parts.items():
            found = [column for column in named(columns, names) if role != "time" or holds_times(column)]
            if found := [column for column in found if not (role == "author" and holds_objects(column))]:
                parts[role] = max(found, key=lambda column: bool(column.values))
            elif is_sparse and role in export.rare:
                parts[role] = Column(names.split()[0], ())
        if "retweeted" in parts or (parts.get("author", Column(None, ())).is_numeric and "label" not in parts):
            parts.pop("text", None)
        lacks_ids = "post" not in parts and not parts.keys().isdisjoint(("parent", "parent or first"))
        if "author" in parts and not lacks_ids:
            return export, parts
    return None


def choose(
    columns: Sequence[Column],
    fields: dict[str, str],
    name: str,
    options: ReadOptions,
    nested: list[Column] | None = None,
) -> Choice:
    """As `choose_columns`, for a table that may also be one of posts. `nested` has the `DOTTED` members of JSON."""
    with errors_with(columns):
        return _choose(columns, fields, name, options, nested)


def _choose(
    columns: Sequence[Column], fields: dict[str, str], name: str, options: ReadOptions, nested: list[Column] | None
) -> Choice:
    if not leaves_it_open(fields) or names_the_fields([column.name for column in columns]):
        return choose_columns(columns, fields, name, options.extras)
    last = columns[-1] if len(columns) > 2 and columns[-1].name is None else Column(None, ())
    if last.mostly(CASCADE.fullmatch) and any("/" in value and " " in value for value in last.values):
        raise InputError(f"{name} seems to hold cascades, each with its paths; if so, give --jq '{CASCADE_PROGRAM}'")
    everything = [*columns, *(nested or ())]
    export, parts = known_export(everything, is_sparse=nested is not None) or (None, proven_parts(everything))
    if options.is_reversed and (choice := _people_as_they_stand(columns, parts, fields, name, options.extras)):
        return choice
    if not parts:
        try:
            if nested is not None and not fields:
                _require_a_known_member(columns, name)
            choice = choose_columns(columns, fields, name, options.extras)
        except InputError as doubt:
            parts = parts_by_mentions(everything, doubt)
        else:
            refuse_posts_as_people(choice, name)
            return choice
    known = f" ({export.name})" if export else ""
    log.info("%s: each row is a post%s, and edges lead to its author", name, known, extra=SUMMARY)
    choice = _as_choice(everything, parts, fields, name, options.extras)
    choice.export = export.name if export else None
    return choice


def _people_as_they_stand(
    columns: Sequence[Column], parts: Parts, fields: dict[str, str], name: str, extras: Extras
) -> Choice | None:
    """Whoever turns the edges round means two columns of people in the file's order, if there are such."""
    if not (accounts := [parts[role] for role in ACCOUNTS if role in parts]):
        return None
    with suppress(InputError):
        choice = choose_columns(columns, fields, name, extras)
        if not any(choice.column(end) is parts.get(role) for end in ENDS for role in ("post", "parent")):
            return choice
    pair = [str(column.name) for column in columns if column in (parts["author"], *accounts)]
    is_clear = len(pair) == 2 and "parent" not in parts
    return choose_columns(columns, dict(zip(ENDS, pair, strict=True)) | fields, name, extras) if is_clear else None


def _require_a_known_member(columns: Sequence[Column], name: str) -> None:
    names = [str(column.name) for column in columns]
    if {*ENDS, "node"}.isdisjoint(map(field_named, names)):
        raise InputError(
            f"{name} has no source and target; its members are {', '.join(names[:20]) or 'none'}. "
            "Name the two ends with --fields source=…,target=…, with dots for nested members"
        )


def _as_choice(columns: list[Column], parts: Parts, fields: dict[str, str], name: str, extras: Extras) -> Choice:
    columns += [column for column in parts.values() if column not in columns]
    parts = {
        role: column for role, column in parts.items() if role not in fields and (role != "tags" or role in extras)
    }
    settled = {role: str(parts[role].name) for role in ("author", "time", "tags") if role in parts}
    if "time" not in parts and any(column.mostly(lambda value: " ago" in value) for column in named(columns, "time")):
        settled["time"] = ""
    choice = choose_columns(columns, settled | fields, name, extras)
    choice.places |= {role: columns.index(column) for role, column in parts.items()}
    if parts.keys().isdisjoint(("text", "retweeted")) and has_retweets(columns):
        log.warning("%s: retweets are left out, because they give a name where the authors have only ids", name)
    return choice
