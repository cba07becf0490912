"""Day or month first: one answer for a whole file, from the user or from a date that can be read only one way."""

import logging
import re

import polars as pl

from nfamily.errors import InputError, quoted
from nfamily.events.dates import DOTTED

log = logging.getLogger("nfamily")

_DAY, _MONTH = pl.col("day_first"), pl.col("month_first")
_KINDS = {
    "day-first": _DAY.is_not_null() & _MONTH.is_null(),
    "month-first": _DAY.is_null() & _MONTH.is_not_null(),
    "either": _DAY != _MONTH,
}


class DateOrder:
    """Keeps the first date of each kind while the file goes by."""

    def __init__(self, name: str, unit: str) -> None:
        self._name, self._unit = name, unit
        self._examples: dict[str, tuple[int, str]] = {}
        self._is_settled = False

    def observe(self, rows: pl.DataFrame) -> None:
        for kind in _KINDS.keys() - self._examples.keys():
            if len(found := rows.select("position", "time", _DAY, _MONTH).filter(_KINDS[kind])):
                self._examples[kind] = (found["position"][0], found["time"][0])

    def month_is_first(self) -> bool:
        seen = {kind: f"{self._unit} {row}: {quoted(date)}" for kind, (row, date) in self._examples.items()}
        proven = sorted(seen.keys() - {"either"})
        if len(proven) == 2:
            raise InputError(
                f"{self._name} mixes dates with the day first ({seen['day-first']}) and the month first "
                f"({seen['month-first']}); correct them, or say which are right with --dates"
            )
        if self._is_settled:  # A stream asks again and again.
            return proven == ["month-first"]
        self._is_settled = bool(proven) or (bool(seen) and bool(re.match(DOTTED, self._examples["either"][1])))
        if proven:
            log.info("%s: dates are %s (%s)", self._name, proven[0], seen[proven[0]])
        elif self._is_settled:
            log.info("%s: dates with dots are taken as day-first; --dates changes that", self._name)
        elif seen:
            raise InputError(
                f"{self._name} {seen['either']} may have the day or the month first, and no other date settles it; "
                "give --dates day-first or --dates month-first"
            )
        return proven == ["month-first"]
