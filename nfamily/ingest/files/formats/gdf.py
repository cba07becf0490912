"""GDF, of GUESS and Gephi: a table of nodes under `nodedef>`, and one of edges under `edgedef>`."""

import logging
import re

from nfamily.errors import InputError
from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.networks import Edge, Network, label_among, read_network
from nfamily.ingest.files.options import ReadOptions

log = logging.getLogger("nfamily")

# Either kind of quote may enclose a cell, but one inside a word is an apostrophe.
_CELL = re.compile(r""",[ \t]*+(?:"((?:[^"]|"")*+)"[ \t]*(?=,|$)|'(.*?)'[ \t]*(?=,|$)|([^,]*))""")
_HEADING = re.compile(r"\s*(node|edge)def\s*>(.*)", re.IGNORECASE)
_DEFAULT = re.compile(r"""\sdefault\s+['"]?([^'"]*)""", re.IGNORECASE)


def read_gdf(data: bytes, name: str, options: ReadOptions) -> Collector:
    """An edge is undirected unless its `directed` is true."""
    network, section = Network(), ""
    defaults: dict[str, str] = {}
    for number, line in enumerate(data.decode().split("\n"), 1):
        if heading := _HEADING.match(line):
            section, defaults = heading[1].lower(), dict(map(_column, _cells(heading[2])))
            if section == "edge" and "directed" not in defaults:
                log.info("%s: no column is called directed, so every edge runs both ways", name)
        elif section and line.strip(" ,\t") and not line.startswith("# "):
            cells = _cells(line)
            given = defaults | {key: cell for key, cell in zip(defaults, cells, strict=False) if cell}
            row = {key: given[key] for key in list(given)[1 if section == "node" else 2 :] if given[key]}
            if section == "node":
                network.nodes[cells[0]] = label_among(row)
            elif len(cells) < 2:
                raise InputError(f"{name} line {number}: an edge needs two nodes, with a comma between them")
            else:
                undirected = row.pop("directed", "").lower() not in ("true", "1")
                network.edges.append(Edge(cells[0], cells[1], undirected, row))
    return read_network(network, name, options)


def _cells(line: str) -> list[str]:
    return [double.replace('""', '"') or single or bare.strip() for double, single, bare in _CELL.findall(f",{line}")]


def _column(definition: str) -> tuple[str, str]:
    """The name and the default in a definition such as `directed BOOLEAN default true`."""
    default = _DEFAULT.search(definition)
    return definition.partition(" ")[0].lower(), default[1].strip() if default else ""
