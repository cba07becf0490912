"""Pajek networks: each section is a small table.

NetworkX's reader is not used, because it takes `*Edges` after `*Arcs` for arcs and skips `*Arcslist`.
"""

import logging
import re
from collections.abc import Iterator
from itertools import takewhile

from nfamily.errors import InputError, quoted
from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.columns.cells import BLANKS, Row, split_rows
from nfamily.ingest.files.networks import Edge, Network, read_network
from nfamily.ingest.files.options import ReadOptions

log = logging.getLogger("nfamily")

_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_COUNT = re.compile("[0-9]{1,12}")


def read_pajek(data: bytes, name: str, options: ReadOptions) -> Collector:
    """A vertex goes by its label, or by its number where it has none or labels repeat."""
    labels: dict[str, str] = {}
    edges: list[Edge] = []
    vertices = first_mode = 0
    for title, rows in _sections(data.decode()):
        section = title.cells[0].lower()
        if section == "*vertices" and not vertices:
            counts = [int(cell) for cell in takewhile(_COUNT.fullmatch, title.cells[1:3])]
            if not counts:
                raise InputError(f"{name} line {title.line}: *Vertices must be followed by their number")
            vertices, first_mode = counts[0], counts[-1] if counts[-1] < counts[0] else 0
            labels = {_vertex(row.cells[0], row, vertices, name): row.cells[:2][-1] for row in rows}
        elif section in _LINKS:
            # A two-mode matrix says who belongs to what, which has no direction.
            undirected = section.startswith("*edges") or (section == "*matrix" and first_mode > 0)
            if section == "*matrix" and first_mode:
                rows = _without_spare_columns(rows, vertices - first_mode, name)
            for place, row in enumerate(rows, 1):
                for source, target, weight in _links(section, place, row.cells, first_mode):
                    source, target = _vertex(source, row, vertices, name), _vertex(target, row, vertices, name)
                    edges.append(Edge(source, target, undirected, {"weight": weight} if weight else {}))
        elif vertices:
            log.warning("%s line %d: %s and what follows it are not read", name, title.line, quoted(title.cells[0]))
            break

    numbers = (*labels, *(end for edge in edges for end in (edge.source, edge.target)))
    names = {number: labels.get(number) or number for number in numbers}
    if len(set(names.values())) < len(names):
        log.warning("%s: two vertices share a label, so all go by their numbers", name)
        return read_network(Network(dict(labels), edges), name, options)
    edges = [edge._replace(source=names[edge.source], target=names[edge.target]) for edge in edges]
    return read_network(Network({names[number]: None for number in labels}, edges), name, options)


def _sections(text: str) -> list[tuple[Row, list[Row]]]:
    sections: list[tuple[Row, list[Row]]] = []
    for row in split_rows(re.sub(r"(?m)^[ \t]*%.*", "", text), BLANKS):
        if row.cells[0].startswith("*"):
            sections.append((row, []))
        elif sections:
            sections[-1][1].append(row)
    return sections


def _without_spare_columns(rows: list[Row], width: int, name: str) -> list[Row]:
    if longer := next((row for row in rows if len(row.cells) > width), None):
        log.warning(
            "%s line %d: the second mode has %d vertices; further entries are not used", name, longer.line, width
        )
    return [row._replace(cells=row.cells[:width]) for row in rows]


def _links(section: str, place: int, cells: list[str], first_mode: int) -> Iterator[tuple[str, str, str | None]]:
    """The columns of a two-mode matrix are the vertices after the `first_mode`."""
    if section == "*matrix":
        entries = enumerate(cells, first_mode + 1)
        yield from ((str(place), str(column), cell) for column, cell in entries if cell.strip("-+0."))
    elif section.endswith("list"):  # Here a minus sign only says how to draw the line.
        yield from ((cells[0].removeprefix("-"), target.removeprefix("-"), None) for target in cells[1:])
    else:
        source, target, weight = (*cells, "", "")[:3]
        yield source, target, weight if re.match(r"[-.0-9]", weight) else None


def _vertex(cell: str, row: Row, vertices: int, name: str) -> str:
    if row.error:
        raise InputError(f"{name} line {row.line}: {row.error}")
    if not _COUNT.fullmatch(cell) or not 1 <= int(cell) <= vertices:
        raise InputError(
            f"{name} line {row.line}: a vertex is {quoted(cell)}, but must be a number from 1 to {vertices}"
        )
    return str(int(cell))
