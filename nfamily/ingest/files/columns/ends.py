"""Which two columns are the ends of an edge, where neither `--fields` nor a matching pair of names says so.

The first two that may hold ids are the presumption, since the ends of a star or a bipartite graph share no ids.
It gives way to a pair that does share them. Where it is doubtful and nothing else is clear, the user is asked.
"""

import logging
import shlex
from collections.abc import Sequence
from enum import IntEnum
from itertools import combinations

from nfamily.errors import InputError
from nfamily.ingest.files.columns import names
from nfamily.ingest.files.columns.samples import Column, is_date, is_moment, is_number, label, listing

log = logging.getLogger("nfamily")

_MOST_CANDIDATES = 100

Pair = tuple[int, int]

_FLAGS = {"true", "false", "yes", "no", "t", "f", "y", "n"}
# Counts and ratings meet by chance. Numbers of this many digits do not.
_LONG_NUMBER = 15
# If two unrelated columns would agree in this many rows, then agreeing in none is no chance.
_EXPECTED_LOOPS = 5


class Evidence(IntEnum):
    """How likely two columns are to be the ends. The best sign is that an id in one turns up in the other."""

    NONE = 0
    NAMES = 1
    SHARED_IDS = 2
    BOTH = 3


class EndFinder:
    """Looks among the `free` columns of the file called `name`. Its answers map fields to places."""

    def __init__(self, columns: Sequence[Column], free: list[int], name: str) -> None:
        self._columns, self._free, self._name = columns, free, name
        self._plausible = [place for place in free if may_hold_ids(columns[place])]

    def beside_names(self, named: dict[str, int], *, given: bool) -> dict[str, int]:
        """Some names are known ones, but may mislead: a tweet's `source` is an app. Those `given` by the user stay."""
        columns = [self._columns[place] for place in sorted(named.values())]
        if len(named) == 2 and (given or are_twins(*columns) or columns[0].distinct & columns[1].distinct):
            return named
        pairs = self._pairs([*self._free, *named.values()], Evidence.NAMES)
        if given:
            pairs = {pair: weight for pair, weight in pairs.items() if set(named.values()) & set(pair)}
        if len(named) == 2:
            pairs = {
                pair: weight
                for pair, weight in pairs.items()
                if self._have_known_names(pair) or (weight >= Evidence.SHARED_IDS and self._outweighs(pair, columns))
            }
        if not (best := self._best(pairs)):
            return named
        ends = self._oriented(best)
        backwards = named.get("source") == ends["target"] or named.get("target") == ends["source"]
        return {"source": ends["target"], "target": ends["source"]} if backwards else ends

    def under_unknown_names(self) -> dict[str, int]:
        presumed = self._plausible[:2]
        columns = [self._columns[place] for place in presumed]
        if len(presumed) == 2 and (are_twins(*columns) or weigh(*columns) >= Evidence.SHARED_IDS):
            return self._oriented((presumed[0], presumed[1]))
        sound = [column for column in columns if _is_sound(column)]
        pairs = self._pairs(self._free, Evidence.NAMES if len(sound) < 2 else Evidence.SHARED_IDS)
        if len(sound) == 2:
            pairs = {pair: weight for pair, weight in pairs.items() if self._outweighs(pair, sound)}
        if best := self._best(pairs):
            return self._oriented(best)
        if len(self._plausible) == 2 and any(map(is_a_quantity, columns)):
            raise self._doubt(f"only one column holds ids; {listing(self._columns)}", [])
        if len(self._plausible) > 2:
            presumed = self._by_elimination(presumed)
            shown = " and ".join(label(self._columns, place) for place in presumed)
            log.warning("%s: no names say which columns are the source and target, so %s are taken", self._name, shown)
        return dict(zip(("source", "target"), presumed, strict=False))

    def without_names(self) -> dict[str, int]:
        if len(self._plausible) > 2:
            first, second, third = (self._columns[place] for place in self._plausible[:3])
            if self._leads_the_ends(first, second, third):
                ends = {"source": self._plausible[1], "target": self._plausible[2]}
                return ends if _counts_rows(first) else ends | {"time": self._plausible[0]}
            if not first.distinct & second.distinct:
                pairs = self._pairs(self._plausible, Evidence.SHARED_IDS)
                # Without names, only text is sure not to be a count or a time.
                pairs = {
                    pair: weight
                    for pair, weight in pairs.items()
                    if not self._columns[pair[0]].is_numeric and self._outweighs(pair, [first, second])
                }
                if best := self._best(pairs):
                    return self._oriented(best)
        return dict(zip(("source", "target"), self._plausible, strict=False))

    def _leads_the_ends(self, first: Column, second: Column, third: Column) -> bool:
        """Whether the first column is a time or a row number, as in lists of contacts."""
        if not first.is_numeric or not looks_like_ids(third) or second.is_numeric != third.is_numeric:
            return False
        rising = first.numbers == sorted(first.numbers) and len(first.distinct) > 1
        if all(map(is_moment, first.values)) and not second.mostly(is_moment) and not third.mostly(is_moment):
            # Older ids of large sites are as large as Unix times, but lie further apart than three years.
            close = max(first.numbers) < 1.06 * min(first.numbers)
            few_loops = loops(second, third) * 20 < len(second.values)
            if (rising or close) and overlap(second, third) >= 0.2 and few_loops:
                return True
            lengths = {len(value) for value in second.distinct | third.distinct}
            alike = not third.is_numeric or (len(lengths) == 1 and lengths != {1})
            if rising and close and alike and len(third.distinct) > 1:
                raise self._doubt("its first column may hold times or ids", [(0, 1), (1, 2)])
            return False
        if not rising or len(first.distinct) < 5 or not second.is_numeric:
            return False
        apart = len(first.distinct & second.distinct) * 4 < min(len(first.distinct), len(second.distinct))
        # A weight or a count would begin near 1.
        large = overlap(second, third) >= 0.2 and min(third.numbers) >= 100
        return (apart and large) or ((apart or _counts_rows(first)) and avoid_each_other(second, third))

    def _by_elimination(self, presumed: list[int]) -> list[int]:
        """No two columns share ids: this is a bipartite list, or no list of edges at all."""
        first, second = (self._columns[place] for place in presumed)
        rivals = [place for place in self._plausible[2:] if self._is_rival(self._columns[place])]
        kept = [place for place in presumed if _is_sound(self._columns[place])]
        if len(kept) == 2:
            if not rivals or _may_be_bipartite(first, second) or len(first.values) < 5:
                return presumed
        elif is_record_key(first):
            if not rivals and not any(map(is_prose, self._columns)):
                return presumed
        elif not rivals:
            return presumed
        elif len(left := kept + rivals) == 2 and _may_be_bipartite(*(self._columns[place] for place in left)):
            return left
        raise self._doubt(f"no two columns share ids; {listing(self._columns)}", [])

    def _is_rival(self, column: Column) -> bool:
        varied_text = not column.is_numeric and len(column.distinct) > 1 and not names.names_a_category(column.name)
        return _is_sound(column) and (varied_text or names.names_a_node(column.name))

    def _pairs(self, places: list[int], least: Evidence) -> dict[Pair, Evidence]:
        def is_candidate(column: Column) -> bool:
            plausible = may_hold_ids(column) or names.plain(column.name) == "id"
            return plausible and looks_like_ids(column) and not names.names_a_category(column.name)

        candidates = [place for place in sorted(places)[:_MOST_CANDIDATES] if is_candidate(self._columns[place])]
        weights = {(a, b): weigh(self._columns[a], self._columns[b]) for a, b in combinations(candidates, 2)}
        return {pair: weight for pair, weight in weights.items() if weight >= least}

    def _have_known_names(self, pair: Pair) -> bool:
        first, second = (self._columns[place] for place in pair)
        return are_twins(first, second) and names.field_named(first.name) is not None

    def _outweighs(self, pair: Pair, presumed: list[Column]) -> bool:
        """Two traits of the ends, such as their towns, share values too, but have far fewer than the ends."""
        first, second = (self._columns[place] for place in pair)
        if any(column is first or column is second for column in presumed):
            return True
        needed = max(3, *(len(column.distinct) for column in presumed))
        named = are_twins(first, second) and not all(names.names_a_node(column.name) for column in presumed)
        return named or len(first.distinct | second.distinct) >= needed

    def _best(self, pairs: dict[Pair, Evidence]) -> Pair | None:
        """Pairs of people come before pairs of posts. Of the same edges under ids and under names, the first do."""

        def rank(pair: Pair) -> tuple[bool, bool, Evidence]:
            keyed = any(is_record_key(self._columns[place]) for place in pair)
            return self._have_known_names(pair), not keyed, pairs[pair]

        def filled(pair: Pair) -> tuple[int, ...]:
            return tuple(sorted(len(self._columns[place].values) for place in pair))

        if not pairs:
            return None
        top = max(map(rank, pairs))
        best, *others = (pair for pair in pairs if rank(pair) == top)
        if any(filled(pair) != filled(best) or set(pair) & set(best) for pair in others):
            raise self._doubt("several pairs of columns could be", [best, *others])
        return best

    def _oriented(self, pair: Pair) -> dict[str, int]:
        """In the file's order, unless the names say otherwise."""
        first, second = pair
        if names.are_twins(self._columns[second].name, self._columns[first].name):
            return {"source": second, "target": first}
        return {"source": first, "target": second}

    def _doubt(self, cause: str, pairs: list[Pair]) -> InputError:
        def option(pair: Pair) -> str:
            ends = (f"{end}={self._columns[place].name or place + 1}" for end, place in self._oriented(pair).items())
            return f"--fields {shlex.quote(','.join(ends))}"

        remedy = " or ".join(map(option, pairs[:4])) or "--fields source=…,target=…"
        return InputError(f"{self._name} does not show which columns are an edge's ends: {cause}. Say so with {remedy}")


def _may_be_bipartite(first: Column, second: Column) -> bool:
    """A table with one row for each thing describes things. In a list of edges, the first column repeats."""
    both_nodes = names.names_a_node(first.name) and names.names_a_node(second.name)
    star = len(second.distinct) == 1
    return both_nodes or star or not never_repeats(first) or bool(first.distinct & second.distinct)


def _is_sound(column: Column) -> bool:
    return looks_like_ids(column) and not is_record_key(column)


def _counts_rows(column: Column) -> bool:
    return column.numbers in (list(range(len(column.cells))), list(range(1, len(column.cells) + 1)))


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
    known = names.field_named(first.name) or names.field_named(second.name)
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
    fractions = sum(number % 1 > 0 for number in column.numbers)
    return names.names_a_measure(column.name) and fractions * 2 > len(column.values)


def is_prose(column: Column) -> bool:
    return names.PROSE.fullmatch(names.plain(column.name)) is not None and not column.is_numeric


def is_record_key(column: Column) -> bool:
    return names.RECORD_KEY.fullmatch(names.plain(column.name)) is not None and never_repeats(column)


def never_repeats(column: Column) -> bool:
    return len(column.distinct) == len(column.values)
