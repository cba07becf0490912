"""What a user may say about a topic's records or a file, where detection is not enough."""

import codecs
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

from nfamily.errors import InputError, quoted
from nfamily.events.fields import Extras
from nfamily.ingest.records.fields import parse_fields
from nfamily.ingest.records.programs import PRESETS, program_of, program_text
from nfamily.options import Option, declared

if TYPE_CHECKING:
    from nfamily.ingest.records.duplicates import Seen

FORMATS = (
    "table",
    "json",
    "parquet",
    "workbook",
    "mtx",
    "graphml",
    "gexf",
    "gml",
    "gdf",
    "pajek",
    "networkx",
    "neo4j",
    "mbox",
    "matrix",
    "adjlist",
)

_input = partial(Option, panel="Input")


@dataclass(frozen=True, kw_only=True)
class RecordOptions:
    """Which events a record gives. `jq` is a program's text, or `@FILE`, which is read at once."""

    fields: Annotated[
        str | None,
        _input(
            "Which column is what, such as `source=user,target=author,time=ts`: names, positions from 1, "
            "or dotted JSON paths. Default: detected.",
            "MAP",
        ),
    ] = None
    jq: Annotated[
        str | None,
        _input(
            "A jq program, or `@FILE`, that turns each record into none, one or several. `--fields` applies to those.",
            "PROGRAM",
            takes_file=True,
        ),
    ] = None
    preset: Annotated[str | None, _input(f"A jq program that comes with nfamily: {', '.join(PRESETS)}.", "NAME")] = None
    dedupe: Annotated[
        str | None, _input("Drop a record whose value in this field, or in `FIELD,FIELD`, was seen lately.", "FIELD")
    ] = None

    @property
    def has_program(self) -> bool:
        return self.jq is not None or self.preset is not None

    def __post_init__(self) -> None:
        parse_fields(self.fields)
        object.__setattr__(self, "jq", program_text(self.jq))
        program_of(self.jq, self.preset)
        for each in declared(type(self)).values():
            if (choices := each.option.choices) and (value := getattr(self, each.name)) not in (None, *choices):
                raise each.refusal(value)


@dataclass(frozen=True, kw_only=True)
class ReadOptions(RecordOptions):
    """How to read a file. An option that is None is detected."""

    format: Annotated[
        str | None, _input(f"One of {', '.join(FORMATS)}. Default: detected.", "NAME", choices=FORMATS)
    ] = None
    encoding: Annotated[str | None, _input("The text's encoding, such as `cp1251`. Default: detected.", "NAME")] = None
    header: Annotated[
        str | None,
        _input("Whether a table's first row names its columns. Default: detected.", "yes|no", choices=("yes", "no")),
    ] = None
    dates: Annotated[
        str | None,
        _input(
            "`day-first` or `month-first`, for dates such as 01/02/2026; `unix` for small numbers.",
            "ORDER",
            choices=("day-first", "month-first", "unix"),
        ),
    ] = None
    bad_rows: Annotated[
        str,
        _input(
            "`stop` at a row that is no event, or `skip` it with a warning. "
            "Default: `{default}`, which skips unless the file seems misread.",
            "RULE",
            choices=("auto", "stop", "skip"),
        ),
    ] = "auto"
    extras: Extras = ()  # No option: it follows from what the file is read for.
    fold_case: bool = False  # So does this.
    is_reversed: bool = False  # And this: the caller will turn the edges round.
    seen: "Seen | None" = None  # No option: what `dedupe` remembers, where files share it.

    @property
    def named(self) -> dict[str, str]:
        """What `fields` says."""
        return parse_fields(self.fields, self.extras)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding is {quoted(self.encoding)}, but must name one, such as utf-8, utf-16 or cp1252"
                ) from None
