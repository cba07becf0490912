"""How a table is laid out, judged from its first lines: the separator, the header, and whether its rows are edges."""

import logging
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from operator import gt

from nfamily.errors import InputError, quoted
from nfamily.ingest.files.columns.cells import BLANKS, Row, split_rows
from nfamily.ingest.files.columns.names import PROSE, field_named, plain, read_as_a_header
from nfamily.ingest.files.columns.samples import Column, is_date, is_number, to_number
from nfamily.ingest.files.limits import check_lines
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.text import head
from nfamily.ingest.records.programs import members_named

log = logging.getLogger("nfamily")

# Patterns for a row's first cell. `#python` may be an id, unless the ids are numbers.
_SPACED_COMMENT = r"^(?:(?:[#%]+|//)(?:\s|$)|[#%]{2}|```)"
_ANY_COMMENT = r"^(?:[#%]|//|```)"
# These begin like a comment, and are none.
FAILED_FORMULAS = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#ERROR!")
_SEPARATORS = ("\t", ";", "|", ",", BLANKS)
_QUOTED_CELL = re.compile(r'(?<![^\t;|,\n])"(?:[^"]++|"")*+"(?![^\t;|,\n])')
_SAMPLE_ROWS = 1000
TITLE_ROWS = 30
_MOST_COLUMNS = 10_000
_HEADER_WORD = re.compile(
    r".*(id|name|user|author|node|account|person|follower|followee|followed|retweeter|retweeted|parent|child|replyto)s?"
)
_UNDIRECTED = re.compile(r"^(% *sym\b|# *undirected graph)", re.IGNORECASE | re.MULTILINE)
_WIDE = 20  # No list of edges has this many columns of nothing but numbers.


@dataclass(frozen=True, slots=True)
class Layout:
    """`comment` matches the first cell of a line to skip. In a `ragged` table, a row may go on past the columns.

    In an `overlong` one, most rows go on with numbers for which the header has no names.
    """

    separator: str
    first_line: int
    columns: list[Column]
    comment: str
    ragged: bool
    overlong: bool
    undirected: bool


def detect_layout(data: bytes, name: str, options: ReadOptions, separator: str | None = None) -> Layout:
    """`separator` is for a caller who knows it."""
    check_lines(data, name)
    if not (content := re.search(rb"(?m)^[ \t]*+[^\s#%]", data) or re.search(rb"\S", data)):
        raise InputError(f"{name} holds no events")
    text = head(data, content.start() + (1 << 18))
    wanted = wanted_names(options)
    hint = re.match(r'"?sep=([\t -~])"?\n', text, re.IGNORECASE)
    body = text[hint.end() - 1 :] if hint else text
    separator = separator or (hint[1] if hint and hint[1] != '"' else _separator(body, wanted))
    everything = list(islice(split_rows(body, separator), text.count("\n#") + text.count("\n%") + _SAMPLE_ROWS))
    rows, comment = _without_comments(everything, name)
    if (widest := max(len(row.cells) for row in rows)) > _MOST_COLUMNS:
        raise InputError(f"{name} has a row of {widest:,} cells; export it as an edge list, with a row for each edge")
    top = rows[0].cells
    is_headed = (names_the_ends(top, set()) or read_as_a_header(top)) and not any(map(is_number, top))
    if options.format != "table" and options.fields is None and not options.has_program and not is_headed:
        refuse_other_shapes(rows, data, name)

    is_named = not members_named(options.jq).isdisjoint(rows[0].cells)
    header, start = _header(rows, wanted, options.header or ("yes" if is_named else None), separator)
    if titles := rows[: start - (header is not None)]:
        log.warning(
            "%s: what stands above line %d is taken for a title, such as %s; --header no reads every line",
            name,
            rows[len(titles)].line,
            quoted(separator.join(titles[0].cells)),
        )
    if header is None and options.header is None and is_count_line(rows[start:], data, name):
        start += 1
    first_line = rows[start].line if start < len(rows) else rows[-1].line + 1
    rows = rows[start:]
    # NetworkX ends each line of an edge list with a dictionary.
    ragged = bool(rows) and all(row.cells[2:] and re.match("{[}'\"]", row.cells[2]) for row in rows)
    width = 3 if ragged else len(header) if header else _width(rows)
    if header is None and options.header != "no":
        header = _header_in_comment([row for row in everything if row.line < first_line], width)
    overlong = header is not None and sum(len(row.cells) > width for row in rows) * 2 > len(rows)
    if header and overlong and _begin_with_row_names(rows, width, in_quotes='\n"1"' in text):
        header, width, overlong = ["", *header], width + 1, False
    columns = [
        Column(header[place] if header else None, [row.cells[place] if place < len(row.cells) else "" for row in rows])
        for place in range(width)
    ]
    overlong = overlong and not ragged and all(is_number(cell) for row in rows for cell in row.cells[width:] if cell)
    undirected = _declares_undirected(text, first_line, name)
    return Layout(separator, first_line, columns, comment, ragged, overlong, undirected)


def all_rows(data: bytes, name: str) -> list[Row]:
    """Every row that is no comment, for a table that is not read by its columns."""
    check_lines(data, name)
    rows, _ = _without_comments(list(split_rows(data.decode(), _separator(head(data), set()))), name)
    for row in rows:
        if row.error:
            raise InputError(f"{name} line {row.line}: {row.error}")
    return rows


def wanted_names(options: ReadOptions) -> set[str]:
    return {plain(column) for column in options.named.values() if column and not column.isdecimal()}


def _without_comments(everything: list[Row], name: str) -> tuple[list[Row], str]:
    """The rows, and the pattern for the first cell of a comment."""
    unmarked = [row for row in everything if not re.match(_ANY_COMMENT, row.cells[0])]
    comment = _ANY_COMMENT if Column(None, [row.cells[0] for row in unmarked]).is_numeric else _SPACED_COMMENT
    rows = [row for row in everything if not re.match(comment, row.cells[0]) or row.cells[0] in FAILED_FORMULAS]
    if not rows:
        raise InputError(f"{name} holds no events")
    return rows, comment


def _begin_with_row_names(rows: list[Row], width: int, *, in_quotes: bool) -> bool:
    """R numbers the rows, as a rule in quotes, and gives that column no name."""
    numbered = all(row.cells[0] == str(number) for number, row in enumerate(rows, 1))
    return numbered and (in_quotes or len(rows) > 20) and all(len(row.cells) <= width + 1 for row in rows)


def _separator(text: str, wanted: set[str]) -> str:
    """The one that splits a line into known names; else the rarest one that splits most lines."""
    text = _QUOTED_CELL.sub(lambda cell: "x" if "\n" in cell[0] else cell[0], text)  # Its lines are no rows.
    lines = [line for line in text.split("\n") if line.strip() and not re.match(_SPACED_COMMENT, line.lstrip())][:200]
    for separator in _SEPARATORS:
        # The words "from" and "to" in the text of a post make no header.
        top = (line for line in lines[:TITLE_ROWS] if separator != BLANKS or not re.search("[,;|]", line))
        if any(names_the_ends(row.cells, wanted) for row in split_rows("\n".join(top), separator)):
            return separator
    lines = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in lines]
    # Two numbers with a space between, or two words before a decimal comma or a dictionary, begin no other table.
    spaced = re.compile(r"\d+ +\d+(\s|$)|[^\s,;]+ +[^\s,;]+ +(\d+,\d+(\s|$)|\{)")
    if sum(bool(spaced.match(line)) for line in lines) * 4 > len(lines):
        return BLANKS
    common = (mark for mark in _SEPARATORS if sum(mark in line.strip() for line in lines) * 2 >= len(lines))
    return next(common, BLANKS)


def names_the_ends(cells: list[str], wanted: set[str]) -> bool:
    if wanted:
        return len(cells) > 1 and wanted <= set(map(plain, cells))
    fields = set(map(field_named, cells))
    return {"source", "target"} <= fields or {"op", "node"} <= fields


def _header(rows: list[Row], wanted: set[str], answer: str | None, separator: str) -> tuple[list[str] | None, int]:
    """The column names, and the place in `rows` of the first row of data."""
    if answer == "no":
        return None, 0
    for place, row in enumerate(rows[:TITLE_ROWS]):
        if not names_the_ends(row.cells, wanted) and not names_the_ends(row.cells, set()):
            continue
        # `u v` and `user1 user2` are also fine edges.
        doubtful = not wanted and all(re.fullmatch(r".|.*\d|node[ab]|user[ab]", plain(cell)) for cell in row.cells[:2])
        may_be_first = place == 0 or (len(row.cells) > 2 and not any(map(is_number, row.cells)))
        if not doubtful or answer == "yes" or (may_be_first and _stands_out(row, rows[place + 1 :], known=True)):
            return row.cells, place + 1
    width = _width(rows)
    start = next(place for place, row in enumerate(rows) if not _is_title(row, width, separator) or row is rows[-1])
    if answer == "yes" or _stands_out(rows[start], rows[start + 1 :], known=bool(wanted)):
        return rows[start].cells, start + 1
    return None, start


def _is_title(row: Row, width: int, separator: str) -> bool:
    sentence = separator == BLANKS and len(row.cells) > width and not any(map(is_number, row.cells[:2]))
    return sentence or len(row.cells) < min(width, 2)


def _stands_out(first: Row, rest: list[Row], *, known: bool) -> bool:
    """Whether a row reads as names: words, hardly any an id further down, above numbers or of the usual kind."""
    ids = {cell for row in rest if row.cells != first.cells or len(row.cells) < 5 for cell in row.cells}
    odd = [bool(cell) and (is_number(cell) or is_date(cell) or cell in ids) for cell in first.cells]
    if sum(odd) * 4 >= len(odd):
        return False
    below = [Column(None, [row.cells[place] for row in rest if row.cells[place:]]) for place in range(len(odd))]
    counted = (column.mostly(lambda value: is_number(value) or is_date(value)) for column in below)
    if sum(map(gt, counted, odd)) > sum(odd):
        return True
    if any(
        PROSE.fullmatch(plain(cell)) and each.holds_sentences for cell, each in zip(first.cells, below, strict=True)
    ):
        return True
    if known:
        # Names such as user1 are ids where the rows below look the same.
        stem = plain(first.cells[0]).rstrip("0123456789")
        return not below[0].mostly(lambda value: len(value) == 1 or plain(value)[:-1].rstrip("0123456789") == stem)
    if read_as_a_header(first.cells):
        return True
    names = [c for c in first.cells if field_named(c) or _HEADER_WORD.fullmatch(plain(c)) or PROSE.fullmatch(plain(c))]
    return len(names) >= 2 and all(len(plain(name)) > 1 and not name[-1].isdigit() for name in names[:2])


def _width(rows: list[Row]) -> int:
    """The usual number of cells, and more where longer rows only add numbers or dates."""
    counts = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    usual = max(counts, key=lambda width: (counts[width], -width), default=1)
    longer = (row.cells for row in rows if all(is_number(cell) or is_date(cell) for cell in row.cells[usual:]))
    return max(usual, *map(len, longer), 1)


def _header_in_comment(above: list[Row], width: int) -> list[str] | None:
    """SNAP names the columns in its last comment."""
    cells = [cell for row in above[-1:] for cell in (row.cells[0].lstrip("#%/ "), *row.cells[1:]) if cell]
    return cells if len(cells) == width and names_the_ends(cells, set()) else None


def _declares_undirected(text: str, first_line: int, name: str) -> bool:
    above = "\n".join(text.split("\n", first_line)[: first_line - 1])
    if re.match(r"% *bip\b", above):
        log.warning("%s is bipartite: a number that occurs in both columns is taken for one node", name)
    if declared := _UNDIRECTED.search(above):
        log.info("%s: every edge runs both ways, as %s says", name, quoted(declared[0]))
    return declared is not None


def refuse_other_shapes(rows: list[Row], data: bytes, name: str) -> None:
    """Read as edges, they would give a wrong graph. `rows` are the first of `data`, without comments."""
    table = [row.cells for row in rows]
    if _is_matrix(table):
        shape, remedy = "an adjacency matrix", "give --format matrix"
    elif _is_metis(table, _lines_below(rows[0], data)):
        shape, remedy = "an adjacency list in METIS's form", "export it as an edge list"
    elif _is_adjacency_list(table):
        shape, remedy = "an adjacency list", "give --format adjlist"
    else:
        return
    raise InputError(f"{name} seems to be {shape}; if so, {remedy}. If each row is one edge, give --format table")


def _is_matrix(table: list[list[str]]) -> bool:
    headed = not all(map(is_number, table[0]))
    body = table[1:] if headed else table
    labelled = bool(body) and not any(is_number(cells[0]) for cells in body)
    firsts = [cells[0] for cells in body]
    if headed and len(body) > 1 and table[0][-len(body) :] == firsts and len(table[0]) <= len(body) + 1:
        return all(is_number(cell) for cells in body for cell in cells[1:] if cell) and any(cells[1:] for cells in body)
    body = [cells[1:] for cells in body] if labelled else body
    if len(body) < 3 or len({*map(len, body)}) > 1 or not all(is_number(cell) for cells in body for cell in cells):
        return False
    entries = [[to_number(cell) for cell in cells] for cells in body]
    width, ends = len(entries[0]), [entry for row in entries for entry in row[:2]]
    if width < 3:
        return False
    binary = {entry for row in entries for entry in row} == {0, 1}
    if binary and width > 3:
        return True
    # As ids, these would be fractions, or mostly the one node 0.
    no_ids = any(entry % 1 for entry in ends) or ends.count(0) * 2 > len(ends) + 1
    if len(entries) != width:
        return width > _WIDE and no_ids
    hollow = not any(row[place] for place, row in enumerate(entries))
    symmetric = entries == [list(row) for row in zip(*entries, strict=True)]
    return (hollow and (width > 3 or binary or symmetric or no_ids)) or (no_ids and width > 4)


def _is_metis(table: list[list[str]], lines: int) -> bool:
    """Below "n m" stand n lines, each with the neighbours of one node."""
    counts = len(table[0]) in (2, 3) and table[0][0] == str(lines)
    return counts and len({*map(len, table[1:])}) > 2 and all(cell.isdecimal() for cells in table for cell in cells)


def _is_adjacency_list(table: list[list[str]]) -> bool:
    """Each node begins one row, and the cells past the second are nodes too."""
    widths, firsts = {*map(len, table)}, [cells[0] for cells in table]
    if len(set(firsts)) < len(firsts):
        return False
    if len(table) > 1 and all(re.match(r"[^\s:]+:(\s|$)", first) for first in firsts):
        return True
    further = Column(None, [cell for cells in table for cell in cells[2:]])
    ids = {cell for cells in table for cell in cells[:2]}
    if len(widths) > 2:
        outgrows_the_first = len(widths) > 3 and 1 < len(table[0]) < max(widths) and not further.is_numeric
        return further.mostly(ids.__contains__) or outgrows_the_first
    # With so few widths, the further cells might be weights that happen to be ids too.
    never_twice = all(len(set(cells)) == len(cells) for cells in table)
    uneven = len(widths) == 2 and len(table) > 3 and len(further.distinct) > 1
    wide = min(widths) > 3 and len(table) > 4
    return (uneven or wide) and never_twice and further.distinct <= ids and bool(further.distinct)


def _lines_below(row: Row, data: bytes) -> int:
    blank_at_the_end = data[-4096:][len(data[-4096:].rstrip()) :].count(b"\n")
    return data.count(b"\n") - blank_at_the_end + 1 - row.line


def is_count_line(rows: list[Row], data: bytes, name: str) -> bool:
    """Whether the first row is "n m": the numbers of nodes and edges."""
    first, rest = rows[0], rows[1:]
    if not rest or len(first.cells) != 2 or not all(re.fullmatch("[0-9]{1,12}", cell) for cell in first.cells):
        return False
    nodes, edges = map(int, first.cells)
    ids = {cell for row in rest for cell in row.cells[:2]}
    if len(ids) > nodes or any(re.fullmatch("[0-9]{1,18}", cell) and int(cell) > nodes for cell in ids):
        return False
    following = _lines_below(first, data)
    counted = edges == following or (edges == len(rest) and rest[-1].line == first.line + following)
    if not counted and any(len(row.cells) == 2 for row in rest) and not _miscounts(nodes, edges, ids, following):
        return False
    # Above rows of two cells, the line could also be an edge.
    level = logging.WARNING if len(rest[0].cells) == 2 else logging.INFO
    log.log(level, "%s: line %d is taken to count nodes and edges; --header no reads it as an edge", name, first.line)
    if not counted:
        log.warning("%s line %d announces %d edges, but %d lines follow", name, first.line, edges, following)
    return True


def _miscounts(nodes: int, edges: int, ids: set[str], following: int) -> bool:
    """Whether "n m" is a count although m is not the number of lines: a few were lost, or each edge stands twice."""
    if following < 4 or not all(map(str.isdecimal, ids)):
        return False
    near = abs(edges - following) <= max(2, following // 10) or following in (2 * edges, edges / 2)
    if following < 20:
        return near and ids == set(map(str, range(nodes))) and str(edges) not in ids
    return edges > nodes + 1 and (near or (edges > 2 * nodes and len(ids) * 2 > nodes))
