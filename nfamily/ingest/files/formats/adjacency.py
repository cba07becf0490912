"""Adjacency lists and matrices. An entry other than 0 is an edge from the node of its row to that of its column.

SciPy reads Matrix Market, and is imported only then.
"""

import io
import re

import polars as pl

from nfamily.errors import InputError, quoted
from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.columns.layout import all_rows
from nfamily.ingest.files.columns.samples import MISSING, is_number, to_number
from nfamily.ingest.files.frames import read_frame
from nfamily.ingest.files.networks import Edge, Network, read_network
from nfamily.ingest.files.options import ReadOptions


def read_adjacency_list(data: bytes, name: str, options: ReadOptions) -> Collector:
    """Each row has a node, and then those that it influences. A colon may follow the node, as in `ana: bo, cy`."""
    network = Network()
    for row in all_rows(data, name)[options.header == "yes" :]:
        node, *neighbours = re.split(r":(?:\s+|$)", row.cells[0], maxsplit=1) + row.cells[1:]
        network.nodes[node] = None
        network.edges += (Edge(node, each.rstrip(","), False, {}) for each in neighbours if each)
    return read_network(network, name, options)


def read_adjacency_matrix(data: bytes, name: str, options: ReadOptions) -> Collector:
    """Nodes go by the names above the columns and before the rows, and without either by their numbers from 1."""
    rows = all_rows(data, name)
    first = rows[0].cells
    words = not all(map(is_number, first[1:] if not is_number(first[0]) and first[0] else first)) or not first[0]
    header = first if options.header == "yes" or (options.header is None and words) else None
    rows = rows[header is not None :]
    labels = [row.cells[0] for row in rows]
    labelled = not all(not label or is_number(label) for label in labels) or (
        header is not None and (not header[0] or header[-len(rows) :] == labels)
    )
    width = max((len(row.cells) for row in rows), default=0) - labelled
    if header is not None and labelled:
        # The corner above the rows' names may be empty, hold a title, or be left out.
        targets = header if header[0] and (header == labels or len(header) == width) else header[1:]
    else:
        targets = header or (labels if labelled else [str(place + 1) for place in range(len(rows))])
    sources = labels if labelled else targets
    if len(sources) != len(rows) or width > len(targets) or (header is None and width != len(rows)):
        raise InputError(
            f"{name} has {len(rows):,} rows and {width:,} columns; a matrix must be square, or have names for both"
        )

    network = Network(dict.fromkeys((*sources, *targets)))
    for source, row in zip(sources, rows, strict=True):
        for target, entry in zip(targets, row.cells[labelled:], strict=False):
            if entry.lower() in ("", "0", "-", *MISSING):
                continue
            if not is_number(entry):
                raise InputError(f"{name} line {row.line}: an entry is {quoted(entry)}, but must be a number")
            if weight := to_number(entry):
                network.edges.append(Edge(source, target, False, {} if weight == 1 else {"weight": weight}))
    if any(edge.attributes for edge in network.edges):
        network.defaults = {"weight": 1}
    return read_network(network, name, options)


def read_matrix_market(data: bytes, name: str, options: ReadOptions) -> Collector:
    """The entry in row i and column j is the edge from i to j, counted from 1 as the file does."""
    from scipy.io import mminfo, mmread
    from scipy.sparse import coo_array

    # Some collections write the banner with one percent sign.
    data = re.sub(rb"(?i)\A\s*%+matrixmarket", b"%%MatrixMarket", data.rstrip(), count=1) + b"\n"
    try:
        rows, columns, entries, _, kind, _ = mminfo(io.BytesIO(data))
        if entries > 2 * len(data):
            raise ValueError(f"it announces {entries:,} entries, and is too short for them")
        matrix = coo_array(mmread(io.BytesIO(data), spmatrix=False))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{name} cannot be read as Matrix Market: {error}") from None
    if rows != columns:
        raise InputError(f"{name} has {rows:,} rows and {columns:,} columns, but the matrix of a graph is square")
    edges = {"source": matrix.row + 1, "target": matrix.col + 1}
    if kind != "pattern":
        edges["weight"] = matrix.data.real
    return read_frame(pl.LazyFrame(edges), name, options)
