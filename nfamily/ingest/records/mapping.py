"""Between parsing and `--fields`: each record gives one output or more, and each output a key for `--dedupe`."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from itertools import tee
from typing import Any, NamedTuple

from nfamily.errors import InputError, quoted
from nfamily.ingest.records.duplicates import NO_KEY, Keys
from nfamily.ingest.records.fields import remap
from nfamily.ingest.records.programs import program_of

logger = logging.getLogger("nfamily")

NOTHING = object()  # the one output of a record that was filtered

_REMEDY = "in PostgreSQL, set REPLICA IDENTITY FULL on the table"
_MOVED = (
    "An update does not hold its old row. Unless the two ends are the key, one that moves an end leaves the old "
    f"edge; {_REMEDY}"
)
_FLATTENED = (
    "Flattened changes hold no old row. Unless the two ends are the key, an update that moves an end leaves the old "
    f"edge; read the changes without ExtractNewRecordState, and {_REMEDY}"
)
_NO_DELETES = "Flattened changes show no deletes, unless you set delete.tombstone.handling.mode=rewrite"
_ZERO = f"An old row has the id 0. If there is no such node, that is a stand-in, and the row's edge stays; {_REMEDY}"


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


class OldRows:
    """`--preset debezium`: changes that do not tell which edge a row was, so that it stays in the graph.

    By default, PostgreSQL logs only the key of an old row. An update then has no `before`. A delete has stand-ins in
    its other columns: null, or where that is not allowed, 0 or the empty text. The program cannot tell, as it knows no
    ends. What is surely or probably lost is rejected. What may be lost earns one warning.
    """

    def __init__(self) -> None:
        self._warned: set[str] = set()

    def check_update(self, record: Any, outputs: list[Any]) -> list[Any]:
        """A record's outputs. A rejection follows them if it updates a row that has an id, and holds no old row."""
        if not isinstance(record, dict) or not isinstance(outputs[0], dict):
            return outputs
        change = record["payload"] if record.keys() >= {"schema", "payload"} else record
        if "after" not in change and "before" not in change:
            if change.get("__op", "u") == "u":
                self._warn(_FLATTENED)
            if "__deleted" not in change:
                self._warn(_NO_DELETES)
        elif change.get("op") == "u" and not change.get("before"):
            if isinstance(row := change.get("after"), dict) and "id" in row:
                cause = "the update was applied, but it has no old row, so the old edge stays if an end moved"
                return [*outputs, InputError(f"{cause}; {_REMEDY}")]
            self._warn(_MOVED)
        return outputs

    def check_removal(self, output: Any, fields: Mapping[str, str]) -> Any:
        """The output, or a rejection in place of a removal whose ends are stand-ins."""
        if not isinstance(output, dict) or output.get("op") != "remove_edge":
            return output
        event = remap(output, fields)
        ends = {fields.get(end, end): event.get(end) for end in ("source", "target")}
        zeros = [name for name, end in ends.items() if end == 0]
        if lacking := zeros if len(zeros) == 2 else [name for name, end in ends.items() if end in (None, "")]:
            return InputError(
                f"the old row has no {' or '.join(map(quoted, lacking))}, so no edge is removed; {_REMEDY}"
            )
        if zeros:
            self._warn(_ZERO)
        return output

    def _warn(self, doubt: str) -> None:
        if doubt not in self._warned:
            self._warned.add(doubt)
            logger.warning(doubt)
