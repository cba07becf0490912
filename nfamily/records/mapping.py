"""Between parsing and `--fields`: each record gives one output or more, and each output a key for `--dedupe`."""

import logging
from collections.abc import Iterable, Iterator
from itertools import tee
from typing import Any, NamedTuple

from nfamily.errors import InputError, quoted
from nfamily.records.duplicates import NO_KEY, SAME_KEY, key_of
from nfamily.records.fields import look_up
from nfamily.records.programs import program_of

logger = logging.getLogger("nfamily")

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
        self._dedupe = dedupe
        self._has_warned = False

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
            outputs += given
            origins += [place] * len(given)
            if self._dedupe:
                keys += self._keys(self._dedupe, record, given)
        return Mapped(outputs, origins, keys or [NO_KEY] * len(outputs))

    def _keys(self, path: str, record: Any, outputs: list[Any]) -> list[int]:
        """The record's own value; failing that, each output's."""
        if key := key_of(look_up(record, path)):
            return [key] + [SAME_KEY] * (len(outputs) - 1)
        keys = [key_of(look_up(output, path)) for output in outputs]
        if not self._has_warned and not keys[0] and isinstance(outputs[0], dict):
            self._has_warned = True
            logger.warning("A record has no %s, which --dedupe names; such records are never dropped", quoted(path))
        return [SAME_KEY if key and key == before else key for key, before in zip(keys, [NO_KEY, *keys], strict=False)]
