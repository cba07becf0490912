"""Which two columns are the ends of an edge, where neither `--fields` nor a matching pair of names says so.

The first two that may hold ids are the presumption, since the ends of a star or a bipartite graph share no ids.
It gives way to a pair that does share them. Prose, row numbers, apps and the ids of posts are never presumed to be
people. Where nothing is clear, the user is asked.
"""

import logging
import re
import shlex
from collections.abc import Iterable, Sequence
from enum import IntEnum
from itertools import combinations

from nfamily.errors import InputError
from nfamily.ingest.files.columns import names
from nfamily.ingest.files.columns.samples import Column, is_date, is_moment, is_number, label, listing

log = logging.getLogger("nfamily")

Pair = tuple[Column, Column]
_MOST_CANDIDATES = 100
_FLAGS = {"true", "false", "yes", "no", "t", "f", "y", "n"}
_TEXT = re.compile(" |.{30}")  # Some scripts have no spaces.
_LONG_NUMBER = 15  # Counts and ratings meet by chance. Numbers of this many digits do not.
_EXPECTED_LOOPS = 5  # If two unrelated columns would agree in this many rows, then agreeing in none is no chance.


class Evidence(IntEnum):
    """How likely two columns are to be the ends. The best sign is that an id in one turns up in the other."""

    NONE = 0
    NAMES = 1
    SHARED_IDS = 2
    BOTH = 3


class EndFinder:
    """Looks among the `free` columns of the file called `name`. Its answers map fields to places."""

    def __init__(self, columns: Sequence[Column], free: list[int], name: str) -> None:
        self._columns, self._free, self._name = columns, [columns[place] for place in free], name
        self._plausible = list(filter(may_hold_ids, self._free))

    def beside_names(self, named: dict[str, int], *, given: bool) -> dict[str, int]:
        """Some names are known ones, but may mislead. Those `given` by the user stay."""
        known = [self._columns[place] for place in sorted(named.values())]
        if len(known) == 2 and (given or are_twins(*known) or overlap(*known)):
            return named
        pairs = {
            pair: weight
            for pair, weight in self._pairs([*self._free, *known], Evidence.NAMES).items()
            if not (given and set(known).isdisjoint(pair))
            and (len(known) < 2 or _have_known_names(pair) or (weight > Evidence.NAMES and _outweighs(pair, known)))
        }
        if not (best := self._best(pairs)):
            if not given and any(column.holds_apps for column in known):
                raise self._doubt(f"its source is an app; {listing(self._columns)}", [])
            return named
        ends = self._oriented(*best)
        backwards = named.get("source") == ends["target"] or named.get("target") == ends["source"]
        return {"source": ends["target"], "target": ends["source"]} if backwards else ends

    def under_unknown_names(self) -> dict[str, int]:
        presumed = self._plausible[:2]
        if len(presumed) == 2 and (are_twins(*presumed) or weigh(*presumed) >= Evidence.SHARED_IDS):
            return self._oriented(*presumed)
        are_sound = sum(map(self._is_sound, presumed)) == 2
        pairs = self._pairs(self._free, Evidence.SHARED_IDS if are_sound else Evidence.NAMES)
        if best := self._best({pair: pairs[pair] for pair in pairs if not are_sound or _outweighs(pair, presumed)}):
            return self._oriented(*best)
        ends = self._places(self._by_elimination(*presumed) if presumed[1:] else presumed)
        if len(self._plausible) > 2:
            shown = " and ".join(label(self._columns, place) for place in ends.values())
            log.warning("%s: no names say which columns are the source and target, so %s are taken", self._name, shown)
        return ends

    def without_names(self) -> dict[str, int]:
        if len(self._plausible) > 2:
            first, second, third = self._plausible[:3]
            if self._leads_the_ends(first, second, third):
                time = {} if first.counts_rows else {"time": self._columns.index(first)}
                return self._places([second, third]) | time
            if not overlap(first, second):
                pairs = self._pairs(self._plausible, Evidence.SHARED_IDS)
                # Without names, only text is sure not to be a count or a time.
                sure = [pair for pair in pairs if not pair[0].is_numeric and _outweighs(pair, [first, second])]
                if best := self._best({pair: pairs[pair] for pair in sure}):
                    return self._oriented(*best)
        ends = self._plausible[:2]
        texts = [each for each in self._plausible if each.holds_sentences and len(each.distinct) * 2 > len(each.values)]
        if texts and ends[1:] and not overlap(*ends) and (ends[0].never_repeats or not set(texts).isdisjoint(ends)):
            raise self._doubt("it holds prose, and no two columns share ids", combinations(filter(_is_filled, ends), 2))
        return self._places(ends)

    def _leads_the_ends(self, first: Column, second: Column, third: Column) -> bool:
        """Whether the first column is a time or a row number, as in lists of contacts."""
        if not first.is_numeric or not looks_like_ids(third) or second.is_numeric != third.is_numeric:
            return False
        rising = first.numbers == sorted(first.numbers) and len(first.distinct) > 1
        if all(map(is_moment, first.values)) and not second.mostly(is_moment) and not third.mostly(is_moment):
            # Older ids of large sites are as large as Unix times, but lie further apart than three years.
            close = max(first.numbers) < 1.06 * min(first.numbers)
            if (rising or close) and overlap(second, third) >= 0.2 and loops(second, third) * 20 < len(second.values):
                return True
            lengths = {len(value) for value in second.distinct | third.distinct}
            alike = not third.is_numeric or (len(lengths) == 1 and lengths != {1})
            if rising and close and alike and len(third.distinct) > 1:
                raise self._doubt("its first column may hold times or ids", [(first, second), (second, third)])
            return False
        if not rising or len(first.distinct) < 5 or not second.is_numeric:
            return False
        apart = len(first.distinct & second.distinct) * 4 < min(len(first.distinct), len(second.distinct))
        large = overlap(second, third) >= 0.2 and min(third.numbers) >= 100  # A weight or a count would begin near 1.
        return (apart and large) or ((apart or first.counts_rows) and avoid_each_other(second, third))

    def _by_elimination(self, first: Column, second: Column) -> Sequence[Column]:
        """No two columns share ids: this is a bipartite list, or no list of edges at all."""
        if len(self._plausible) == 2 and any(map(_is_a_quantity, (first, second))):
            raise self._doubt(f"only one column holds ids; {listing(self._columns)}", [])
        kept, rivals = list(filter(self._is_sound, (first, second))), list(filter(self._is_rival, self._plausible[2:]))
        left = kept + rivals if len(kept + rivals) == 2 and not is_record_key(first) else [first, second]
        is_star = len(left[1].distinct) == 1
        # A table with one row for each thing describes things. In a list of edges, the first column repeats.
        are_nodes = all(names.names_a_node(column.name) for column in left)
        is_list = are_nodes or is_star or not left[0].never_repeats or overlap(*left)
        is_clear = not rivals or (all(map(self._is_sound, left)) and (is_list or (kept[1:] and len(first.values) < 5)))
        posts = sum(names.names_a_post(column.name) for column in left)
        texts = [each for each in self._plausible[2:] if is_prose(each) and any(map(_TEXT.search, each.values))]
        if texts or any(map(self._holds_prose, self._free)) or (self._plausible[2:] and any(map(is_prose, left))):
            # The rows are posts or reviews, and most columns merely describe them.
            kin = any(test(left[0].name, left[1].name) for test in (names.are_twins, names.are_two_kinds))
            is_pair = overlap(*left) > 0.05 or self._are_edges_with_notes(*left)
            is_clear = is_clear and (kin or weigh(*left) > Evidence.NONE or (is_pair and not posts))
        elif not is_star:
            is_clear = is_clear and posts != 1 and not any(map(self._is_no_node, left))
        if is_clear:
            return left
        pair = [column for column in kept + rivals if _is_filled(column) and not names.names_a_post(column.name)][:2]
        raise self._doubt(f"no two columns share ids; {listing(self._columns)}", combinations(pair, 2))

    def _are_edges_with_notes(self, first: Column, second: Column) -> bool:
        """As in `brand,customer,comment`: nothing else could be an end, and the first repeats, as a source does."""
        are_ends = all(self._is_sound(each) and not names.names_a_category(each.name) for each in (first, second))
        are_ends &= not any(re.fullmatch(tag, names.plain(each.name)) for tag in names.TAGS for each in (first, second))
        are_ends &= not any(names.describes_a_post(each.name) for each in (first, second))
        is_bare = self._plausible[:-1] == [first, second] and len(self._columns) <= 4
        return are_ends and is_bare and len(first.distinct) * 2 <= len(first.values) and not second.is_numeric

    def _holds_prose(self, column: Column) -> bool:
        """The titles of books and of pages may be as long, but they repeat."""
        unique = len(self._plausible) > 2 and len(column.distinct) * 2 > len(column.values)
        is_short_prose = is_prose(column) and column.mostly(lambda value: value.count(" ") > 1)
        return is_short_prose or (column.holds_sentences and (is_prose(column) or unique))

    def _is_no_node(self, column: Column) -> bool:
        """Whether it holds prose or apps, or only tells the rows apart. Numbers that the next column names do more."""
        numbers = self._plausible[2:] and column.counts_rows and not names.names_a_node(column.name, by_id=False)
        is_key = is_record_key(column) or bool(numbers and not self._plausible[1].distinct <= column.distinct)
        return self._holds_prose(column) or column.holds_apps or (is_key and len(self._plausible) > 2)

    def _is_sound(self, column: Column) -> bool:
        return looks_like_ids(column) and not is_record_key(column) and not self._is_no_node(column)

    def _is_rival(self, column: Column) -> bool:
        varied_text = not column.is_numeric and len(column.distinct) > 1 and not names.names_a_category(column.name)
        return self._is_sound(column) and (varied_text or names.names_a_node(column.name))

    def _pairs(self, among: list[Column], least: Evidence) -> dict[Pair, Evidence]:
        first = sorted(among, key=self._columns.index)[:_MOST_CANDIDATES]
        plausible = [column for column in first if may_hold_ids(column) or names.plain(column.name) == "id"]
        candidates = [each for each in plausible if looks_like_ids(each) and not names.names_a_category(each.name)]
        return {pair: weight for pair in combinations(candidates, 2) if (weight := weigh(*pair)) >= least}

    def _best(self, pairs: dict[Pair, Evidence]) -> Pair | None:
        """Pairs of people come before pairs of posts. Of the same edges under ids and under names, the first do."""
        ranks = {pair: (_have_known_names(pair), not any(map(is_record_key, pair)), pairs[pair]) for pair in pairs}
        top = max(ranks.values(), default=None)
        best = [pair for pair in pairs if ranks[pair] == top]
        filled = {tuple(sorted(len(column.values) for column in pair)) for pair in best}
        if len(filled) > 1 or any(set(pair) & set(best[0]) for pair in best[1:]):
            raise self._doubt("several pairs of columns could be", best)
        return best[0] if best else None

    def _places(self, ends: Iterable[Column]) -> dict[str, int]:
        return dict(zip(("source", "target"), map(self._columns.index, ends), strict=False))

    def _oriented(self, first: Column, second: Column) -> dict[str, int]:
        """In the file's order, unless the names say otherwise."""
        return self._places((second, first) if names.are_twins(second.name, first.name) else (first, second))

    def _doubt(self, cause: str, pairs: Iterable[Pair]) -> InputError:
        def option(pair: Pair) -> str:
            ends = (f"{end}={self._columns[place].name or place + 1}" for end, place in self._oriented(*pair).items())
            return f"--fields {shlex.quote(','.join(ends))}"

        remedy = " or ".join(map(option, list(pairs)[:4])) or "--fields source=…,target=…"
        return InputError(f"{self._name} does not show which columns are an edge's ends: {cause}. Say so with {remedy}")


def _is_filled(column: Column) -> bool:
    return len(column.values) > 0.99 * len(column.cells)


def _have_known_names(pair: Pair) -> bool:
    return are_twins(*pair) and names.field_named(pair[0].name) is not None


def _outweighs(pair: Pair, presumed: list[Column]) -> bool:
    """Two traits of the ends, such as their towns, share values too, but have far fewer than the ends."""
    named = are_twins(*pair) and not all(names.names_a_node(column.name) for column in presumed)
    varied = len(pair[0].distinct | pair[1].distinct) >= max(3, *(len(column.distinct) for column in presumed))
    return named or varied or not set(presumed).isdisjoint(pair)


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
    return Evidence.SHARED_IDS if len(shared) * 20 >= min(len(first.distinct), len(second.distinct)) else Evidence.NONE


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
    is_other = any(kind.fullmatch(names.plain(column.name)) for kind in (names.ROW_NUMBER, names.WEIGHT))
    return bool(column.sample if column.name is None else not is_other) and not column.mostly(is_date)


def looks_like_ids(column: Column) -> bool:
    """Whether a column holds neither a measure, nor flags, nor prose, nor apps."""
    if not column.values or is_prose(column) or column.holds_apps or column.mostly(is_date):
        return False
    if column.is_numeric:
        whole = column.mostly(lambda value: not is_number(value) or value.removesuffix(".0").isdecimal())
        return whole and not names.names_a_measure(column.name)
    flags = len(column.distinct) <= 2 and column.mostly(lambda value: value.lower() in _FLAGS)
    return not flags and not column.mostly(lambda value: value.startswith(("{", "[{")))


def _is_a_quantity(column: Column) -> bool:
    """Like a price. A year or a rank may still be a node of a bipartite graph, and an id may have a dot."""
    return names.names_a_measure(column.name) and sum(each % 1 > 0 for each in column.numbers) * 2 > len(column.values)


def is_prose(column: Column) -> bool:
    return names.PROSE.fullmatch(names.plain(column.name)) is not None and not column.is_numeric


def is_record_key(column: Column) -> bool:
    return names.RECORD_KEY.fullmatch(names.plain(column.name)) is not None and column.never_repeats
