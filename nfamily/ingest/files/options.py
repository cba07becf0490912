"""What a user may say about a file, where detection is not enough."""

import codecs
from dataclasses import dataclass

from nfamily.errors import InputError, quoted
from nfamily.ingest.records.fields import parse_fields
from nfamily.ingest.records.programs import program_of, program_text

FORMATS = ("table", "json", "parquet", "workbook", "mtx", "graphml", "gexf", "gml", "gdf", "pajek", "matrix", "adjlist")

_CHOICES = {
    "format": FORMATS,
    "header": ("yes", "no"),
    "dates": ("day-first", "month-first", "unix"),
    "bad_rows": ("auto", "stop", "skip"),
}


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """The options of the same names on the command line. One that is None is detected."""

    fields: str | None = None
    format: str | None = None
    encoding: str | None = None
    header: str | None = None
    dates: str | None = None
    bad_rows: str = "auto"
    jq: str | None = None
    preset: str | None = None
    dedupe: str | None = None

    @property
    def has_program(self) -> bool:
        return self.jq is not None or self.preset is not None

    def __post_init__(self) -> None:
        parse_fields(self.fields)
        object.__setattr__(self, "jq", program_text(self.jq))
        program_of(self.jq, self.preset)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} is {quoted(value)}, but must be one of {', '.join(choices)}")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding is {quoted(self.encoding)}, but must name one, such as utf-8, utf-16 or cp1252"
                ) from None
