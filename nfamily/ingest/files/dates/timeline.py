"""A file's times. What they mean is known only at its end: which of day and month is first, and what numbers count."""

import logging

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nfamily.errors import InputError, quoted
from nfamily.events.batch import NO_TIME
from nfamily.ingest.files.columns.choice import Choice
from nfamily.ingest.files.dates.calendar import calendar_unit, from_calendar
from nfamily.ingest.files.dates.order import DateOrder

log = logging.getLogger("nfamily")


class Timeline:
    """Takes the valid rows that `with_times` gave. With `unix`, every number is a Unix time."""

    def __init__(self, name: str, unit: str, choice: Choice, *, unix: bool) -> None:
        self._name, self._column = name, choice.column("time")
        self.is_a_guess = "time" in choice.guessed
        self._order = DateOrder(name, unit)
        self._keeps_numbers = not unix and calendar_unit(self._column.numbers, self._column) is not None
        self._parts: list[pl.DataFrame] = []

    def add(self, rows: pl.DataFrame) -> None:
        self._order.observe(rows)
        numbers = {"number": pl.col("time").cast(pl.Float64, strict=False)} if self._keeps_numbers else {}
        self._parts.append(rows.select("day_first", "month_first", **numbers))

    def finish(self, *, fills_gaps: bool = True) -> NDArray[np.int64]:
        """An instant for each row since the last call. With `fills_gaps`, either all are `NO_TIME` or none is."""
        columns = pl.concat(self._parts)
        self._parts.clear()
        try:
            times = columns["month_first" if self._order.month_is_first() else "day_first"]
        except InputError as error:
            if not self.is_a_guess:
                raise
            log.warning("%s. Until then, %s is not used", error, quoted(self._column.name))
            return np.full(len(columns), NO_TIME)
        if self._keeps_numbers and (unit := calendar_unit(columns["number"], self._column)):
            times = from_calendar(columns["number"], unit, self._name).zip_with(columns["number"].is_not_null(), times)
        # A row with no time stays after every row above it, so it takes the latest time among them.
        if fills_gaps and 0 < times.null_count() < len(times):
            log.info("%s: %s rows have no time, and take the latest one above them", self._name, times.null_count())
            times = times.fill_null(times.cum_max().forward_fill()).fill_null(times.min())
        return times.fill_null(NO_TIME).to_numpy(writable=True)
