"""Tables that are no list of edges, and a first line that is no edge. Read as edges, they would give a wrong graph."""

import logging
import re

from nfamily.errors import InputError
from nfamily.ingest.files.columns.cells import Row
from nfamily.ingest.files.columns.samples import Column, is_number, to_number

log = logging.getLogger("nfamily")

# No list of edges has this many columns of nothing but numbers.
_WIDE = 20


def refuse_other_shapes(rows: list[Row], data: bytes, name: str) -> None:
    """`rows` are the first of `data`, without comments."""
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
