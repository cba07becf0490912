"""The log of a long-running command, on standard error: lines for people, or JSON for machines."""

import json
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated

from nfamily.options import Option, declared
from nfamily_cli.output import EXPECTED_FAILURES, cause_and_code, printable
from nfamily_workers.monitoring.labels import add_graph

_OWN_LOGGERS = ("nfamily", "nfamily_cli", "nfamily_service", "nfamily_workers")
_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}
_COLOURS = {logging.WARNING: "33", logging.ERROR: "31", logging.CRITICAL: "31"}


logger = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class LogOptions:
    log_format: Annotated[str, Option("`text` for people, or `json`.", "NAME", "Log", choices=("text", "json"))] = (
        "text"
    )
    log_level: Annotated[
        str,
        Option("`debug`, `info`, `warning` or `error`.", "NAME", "Log", choices=("debug", "info", "warning", "error")),
    ] = "info"

    def __post_init__(self) -> None:
        for each in declared(LogOptions).values():
            if (value := getattr(self, each.name)).lower() not in each.option.choices:
                raise each.refusal(value)

    @property
    def json(self) -> bool:
        return self.log_format.lower() == "json"


class TextFormatter(logging.Formatter):
    """`12:00:01 worker [graph] warning: …`. A message stays on one line, whatever a producer put into it."""

    def __init__(self, part: str, *, terminal: bool) -> None:
        super().__init__(datefmt="%H:%M:%S" if terminal else "%Y-%m-%dT%H:%M:%S%z")
        self._part, self._terminal = part, terminal

    def format(self, record: logging.LogRecord) -> str:
        line = self._paint("2", f"{self.formatTime(record, self.datefmt)} {self._part:<6} ")
        if graph := getattr(record, "graph", None):
            line += f"[{graph}] "
        if record.levelno in _COLOURS:
            line += self._paint(_COLOURS[record.levelno], f"{record.levelname.lower()}: ")
        line += printable(record.getMessage())
        if record.exc_info:
            line += "".join(f"\n    {printable(row)}" for row in self.formatException(record.exc_info).split("\n"))
        return line

    def _paint(self, colour: str, text: str) -> str:
        return f"\x1b[{colour}m{text}\x1b[0m" if self._terminal and not os.environ.get("NO_COLOR") else text


class JsonFormatter(logging.Formatter):
    """One object a line, with the record's `extra` fields."""

    def __init__(self, part: str) -> None:
        super().__init__()
        self._part = part

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        entry = {
            "time": moment.replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "part": self._part,
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        extra = {name: value for name, value in vars(record).items() if name not in {*_STANDARD_FIELDS, *entry}}
        return json.dumps(entry | extra, default=str)


@contextmanager
def logging_as(part: str, options: LogOptions) -> Iterator[None]:
    """Log under the name `part`. A failure becomes the last record, so that a JSON log stays JSON to its end."""
    _install(part, options)
    try:
        yield
    except EXPECTED_FAILURES as error:
        cause, code = cause_and_code(error)
        logger.error("%s", cause.replace("\n", " "))
        sys.exit(code)
    except Exception:
        logger.exception("stopped by a bug")
        sys.exit(1)


def _install(part: str, options: LogOptions) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter(part) if options.json else TextFormatter(part, terminal=sys.stderr.isatty()))
    handler.addFilter(add_graph)
    level = logging.getLevelNamesMapping()[options.log_level.upper()]
    # Libraries never speak below warnings: their debug output can hold credentials.
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    logging.captureWarnings(True)
    for name in _OWN_LOGGERS:
        logging.getLogger(name).handlers.clear()
        logging.getLogger(name).setLevel(level)
    # kafka-python reports each failed connection attempt; the transport says the same once, with what it does next.
    logging.getLogger("kafka").setLevel(logging.WARNING if level == logging.DEBUG else logging.CRITICAL)
    if level > logging.DEBUG:  # So does Dask, which sets its own levels when it is imported.
        handler.addFilter(lambda record: not record.name.startswith("distributed"))
