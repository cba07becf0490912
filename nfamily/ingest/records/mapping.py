"""Between parsing and `--fields`: each record gives one output or more, and each output a key for `--dedupe`."""

from collections.abc import Iterable, Iterator
from itertools import tee
from typing import Any, NamedTuple

from nfamily.errors import InputError
from nfamily.ingest.records.changes import OldRows
from nfamily.ingest.records.duplicates import NO_KEY
from nfamily.ingest.records.keys import Keys
from nfamily.ingest.records.programs import program_of

NOTHING = object()  # the one output of a record that was filtered


class Mapped(NamedTuple):
    """By output: a record, an `InputError` or `NOTHING`; the place of the record that gave it; and its key."""

    outputs: list[Any]
    origins: list[int]
    keys: list[int]


class Mapper:
    """It remembers no record, so the caller decides in which order duplicates are judged."""

    def __init__(self, jq: str | None, preset: str | None, dedupe: str | None) -> None:
        self.program = program_of(jq, preset)
        self.old_rows = OldRows() if preset == "debezium" else None  # Its caller checks removals, by `--fields`.
        self._keys = Keys(dedupe) if dedupe else None

    def map(self, records: Iterable[Any], *, may_stop: bool = False) -> Mapped:
        """An `InputError` among the records stays. To a program, a null record is filtered. See `Program.run`."""
        outputs: list[Any] = []
        origins: list[int] = []
        keys: list[int] = []
        runs: Iterator[list[Any]] | None = None
        if self.program:
            records, ahead = tee(records)
            inputs = (each for each in ahead if each is not None and not isinstance(each, InputError))
            runs = self.program.run(inputs, may_stop=may_stop)
        for place, record in enumerate(records):
            if runs is None or isinstance(record, InputError):
                given = [record]
            elif (found := [] if record is None else next(runs, None)) is None:
                break
            else:
                given = found or [NOTHING]
            if self.old_rows:
                given = self.old_rows.check_update(record, given)
            outputs += given
            origins += [place] * len(given)
            if self._keys:
                keys += self._keys.of(record, given)
        return Mapped(outputs, origins, keys or [NO_KEY] * len(outputs))
