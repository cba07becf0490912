"""How likely two columns are to be the ends of an edge. The best sign is that an id in one turns up in the other."""

from enum import IntEnum

from nfamily.ingest.files.columns import names
from nfamily.ingest.files.columns.samples import Column, is_date, is_number

_FLAGS = {"true", "false", "yes", "no", "t", "f", "y", "n"}
# Counts and ratings meet by chance. Numbers of this many digits do not.
_LONG_NUMBER = 15
# If two unrelated columns would agree in this many rows, then agreeing in none is no chance.
_EXPECTED_LOOPS = 5


class Evidence(IntEnum):
    NONE = 0
    NAMES = 1
    SHARED_IDS = 2
    BOTH = 3


def weigh(first: Column, second: Column) -> Evidence:
    """For two columns that may hold ids, `first` being the one further left."""
    if first.is_numeric != second.is_numeric or loops(first, second) * 2 > min(len(first.values), len(second.values)):
        return Evidence.NONE
    shared = first.distinct & second.distinct
    kin = are_twins(first, second) or names.are_two_parties(first.name, second.name)
    if not shared:
        return Evidence.NAMES if kin else Evidence.NONE
    if kin or (is_record_key(first) and names.REFERENCE.fullmatch(names.plain(second.name))):
        return Evidence.BOTH
    if first.is_numeric and all(len(value) < _LONG_NUMBER for value in shared):
        return Evidence.SHARED_IDS if avoid_each_other(first, second) else Evidence.NONE
    enough = len(shared) * 20 >= min(len(first.distinct), len(second.distinct))
    return Evidence.SHARED_IDS if enough else Evidence.NONE


def are_twins(first: Column, second: Column) -> bool:
    """Like from_station and to_station, in either order. Numbers called `start` and `end` are not."""
    twins = names.are_twins(first.name, second.name) or names.are_twins(second.name, first.name)
    known = names.field_named(first.name or "") or names.field_named(second.name or "")
    return twins and bool(not first.is_numeric or known or names.names_a_node(first.name))


def overlap(first: Column, second: Column) -> float:
    """The share of the more varied column's values that the other has too."""
    return len(first.distinct & second.distinct) / max(len(first.distinct), len(second.distinct), 1)


def avoid_each_other(first: Column, second: Column) -> bool:
    """Whether two columns draw on the same values and yet never agree in a row, as nobody writes to themselves."""
    if overlap(first, second) < 0.4 or loops(first, second):
        return False
    return len(first.values) * overlap(first, second) / len(first.distinct) >= _EXPECTED_LOOPS


def loops(first: Column, second: Column) -> int:
    """The rows in which both columns have the same value."""
    return sum(one == other and one in first.distinct for one, other in zip(first.cells, second.cells, strict=False))


def may_hold_ids(column: Column) -> bool:
    """Whether a column could be an end at all. This is all that is asked of a table with only two such columns."""
    if column.name is None:
        return bool(column.sample) and not column.mostly(is_date)
    name = names.plain(column.name)
    return not (names.ROW_NUMBER.fullmatch(name) or names.WEIGHT.fullmatch(name) or column.mostly(is_date))


def looks_like_ids(column: Column) -> bool:
    """Whether a column holds neither a measure, nor flags, nor prose."""
    if not column.values or is_prose(column) or column.mostly(is_date):
        return False
    if column.is_numeric:
        whole = column.mostly(lambda value: not is_number(value) or value.removesuffix(".0").isdecimal())
        return whole and not names.names_a_measure(column.name)
    flags = len(column.distinct) <= 2 and column.mostly(lambda value: value.lower() in _FLAGS)
    return not flags and not column.mostly(lambda value: value.startswith("{"))


def is_a_quantity(column: Column) -> bool:
    """Like a price. A year or a rank may still be a node of a bipartite graph, and an id may have a dot."""
    return names.names_a_measure(column.name) and sum(number % 1 > 0 for number in column.numbers) * 2 > len(
        column.values
    )


def is_prose(column: Column) -> bool:
    return names.PROSE.fullmatch(names.plain(column.name)) is not None and not column.is_numeric


def is_record_key(column: Column) -> bool:
    return names.RECORD_KEY.fullmatch(names.plain(column.name)) is not None and never_repeats(column)


def never_repeats(column: Column) -> bool:
    return len(column.distinct) == len(column.values)
