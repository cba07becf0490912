"""What a column's first values say about it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from nfamily.errors import quoted

MISSING = ("na", "n/a", "null", "none", "\\n")

_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?\b|\d{4}-\d\d-\d\dT|\d\d?[-/]\d\d?[-/]\d{2,4}\b|\d\d?\.\d\d?\.(\d{4}|\d\d)(\s|$)"
    r"|(\w+,? )?(\d\d?[ /-])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ /.-]+\d\d?[\w, ]",
    re.IGNORECASE,
)
_APP = re.compile(r"<a href=.*|.* for (iPhone|iPad|Android)|(\w+ )?(Web|Phone|Mobile|Desktop) (App|Client)")


@dataclass(frozen=True, eq=False)
class Column:
    """`name` is None in a table without a header. `cells` has the text of each of the first rows, empty or not."""

    name: str | None
    cells: Sequence[str]

    @cached_property
    def sample(self) -> list[str]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell]

    @cached_property
    def values(self) -> list[str]:
        """The same without the words that programs write for "missing"."""
        return [cell for cell in self.sample if cell.lower() not in MISSING]

    @cached_property
    def distinct(self) -> frozenset[str]:
        return frozenset(self.values)

    @cached_property
    def numbers(self) -> list[float]:
        return [to_number(value) for value in self.values if is_number(value)]

    @property
    def is_numeric(self) -> bool:
        return len(self.numbers) * 2 > len(self.values)

    @property
    def never_repeats(self) -> bool:
        return len(self.distinct) == len(self.values)

    @property
    def counts_rows(self) -> bool:
        return self.numbers in (list(range(len(self.cells))), list(range(1, len(self.cells) + 1)))

    @cached_property
    def holds_sentences(self) -> bool:
        """Names of people and of places seldom have this many words."""
        return sum(value.count(" ") > 4 for value in self.values) * 4 > len(self.values)

    @cached_property
    def holds_apps(self) -> bool:
        return self.mostly(_APP.fullmatch)

    def mostly(self, test: Callable[[str], object]) -> bool:
        return sum(bool(test(value)) for value in self.values) * 2 > len(self.values)


def is_number(value: str) -> bool:
    return _NUMBER.fullmatch(value) is not None


def to_number(value: str) -> float:
    return float(value.replace(",", "."))


def is_date(value: str) -> bool:
    return _DATE.match(value) is not None


def is_moment(value: str) -> bool:
    """A date, or a number that as Unix seconds or milliseconds falls between 1973 and 2100."""
    return any(1e8 <= to_number(value) / unit < 4.1e9 for unit in (1, 1e3)) if is_number(value) else is_date(value)


def holds_moments(column: Column, finer: Sequence[float]) -> bool:
    """Whether it holds dates or Unix times, also in the `finer` units. Large ids spread over many more digits."""

    def fits(value: str) -> bool:
        return is_moment(value) or (is_number(value) and any(1e9 <= to_number(value) / unit < 2.2e9 for unit in finer))

    too_large = sum(is_number(value) and to_number(value) > 1e9 and not fits(value) for value in column.values)
    return column.mostly(fits) and too_large * 20 <= len(column.values)


def label(columns: Sequence[Column], place: int) -> str:
    """What messages call a column."""
    return quoted(columns[place].name) if columns[place].name else f"column {place + 1}"


def listing(columns: Sequence[Column]) -> str:
    if all(column.name is None for column in columns):
        return f"it has no header, and its columns are numbered 1 to {len(columns)}"
    return f"its columns are {', '.join(quoted(column.name) for column in columns[:20] if column.name)}"
