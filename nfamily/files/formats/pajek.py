"""Pajek networks: each section is a small table.

NetworkX's reader is not used, because it takes `*Edges` after `*Arcs` for arcs and skips `*Arcslist`.
"""

import logging
import re
from collections.abc import Iterator

import polars as pl

from nfamily.errors import InputError, quoted
from nfamily.files.collector import Collector, Contents
from nfamily.files.columns.cells import BLANKS, Row, split_rows
from nfamily.files.frames import add_frame
from nfamily.files.objects import add_nodes
from nfamily.files.options import ReadOptions
from nfamily.records.fields import parse_fields

log = logging.getLogger("nfamily")

_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_SCHEMA = {"source": pl.String, "target": pl.String, "weight": pl.String, "type": pl.String}


def read_pajek(data: bytes, name: str, options: ReadOptions) -> Contents:
    """A vertex goes by its label, or by its number where it has none or labels repeat."""
    labels: dict[str, str] = {}
    edges: list[tuple[str, str, str | None, str]] = []
    vertices = 0
    for title, rows in _sections(data.decode()):
        section = title.cells[0].lower()
        if section == "*vertices" and not vertices:
            if not (title.cells[1:] and re.fullmatch("[0-9]{1,12}", title.cells[1])):
                raise InputError(f"{name} line {title.line}: *Vertices must be followed by their number")
            vertices = int(title.cells[1])
            labels = {_vertex(row.cells[0], row, vertices, name): row.cells[:2][-1] for row in rows}
        elif section in _LINKS:
            kind = "undirected" if section.startswith("*edges") else "directed"
            for place, row in enumerate(rows, 1):
                for source, target, weight in _links(section, place, row.cells):
                    ends = (_vertex(source, row, vertices, name), _vertex(target, row, vertices, name))
                    edges.append((*ends, weight, kind))
        elif vertices:
            log.warning("%s line %d: %s and what follows it are not read", name, title.line, quoted(title.cells[0]))
            break

    linked = {end for source, target, *_ in edges if source != target for end in (source, target)}
    names = {number: labels.get(number) or number for number in (*labels, *linked)}
    if len(set(names.values())) < len(names):
        log.warning("%s: two vertices share a label, so all go by their numbers", name)
        names = {number: number for number in names}
    frame = pl.LazyFrame(edges, schema=_SCHEMA, orient="row").with_columns(pl.col("source", "target").replace(names))
    collector = Collector(name, options, unit="edge")
    add_frame(collector, frame, name, parse_fields(options.fields))
    add_nodes(collector, (names[number] for number in labels if number not in linked))
    return collector.finish()


def _sections(text: str) -> list[tuple[Row, list[Row]]]:
    sections: list[tuple[Row, list[Row]]] = []
    for row in split_rows(re.sub(r"(?m)^[ \t]*%.*", "", text), BLANKS):
        if row.cells[0].startswith("*"):
            sections.append((row, []))
        elif sections:
            sections[-1][1].append(row)
    return sections


def _links(section: str, place: int, cells: list[str]) -> Iterator[tuple[str, str, str | None]]:
    if section == "*matrix":
        yield from ((str(place), str(column), cell) for column, cell in enumerate(cells, 1) if cell.strip("0."))
    elif section.endswith("list"):
        yield from ((cells[0], target, None) for target in cells[1:])
    else:
        source, target, weight = (*cells, "", "")[:3]
        yield source, target, weight if re.match(r"[-.0-9]", weight) else None


def _vertex(cell: str, row: Row, vertices: int, name: str) -> str:
    if row.error:
        raise InputError(f"{name} line {row.line}: {row.error}")
    if not re.fullmatch("[0-9]{1,12}", cell) or not 1 <= int(cell) <= vertices:
        raise InputError(
            f"{name} line {row.line}: a vertex is {quoted(cell)}, but must be a number from 1 to {vertices}"
        )
    return str(int(cell))
