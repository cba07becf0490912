"""The CSV that Neo4j's APOC exports: nodes and relationships in one table, each kind with columns of its own."""

from nfamily.errors import InputError
from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.columns.cells import split_rows
from nfamily.ingest.files.networks import Edge, Network, label_among, read_network
from nfamily.ingest.files.options import ReadOptions

BEGINNING = rb'"?_id(?::\w+)?"?([,;\t|])"?_labels\b.*\1"?_start\b'


def read_neo4j(data: bytes, name: str, options: ReadOptions) -> Collector:
    text = data.decode()
    rows = split_rows(text, next((mark for mark in ";\t|" if mark in text[:12]), ","))
    header = [cell.partition(":")[0] for cell in next(rows).cells]  # A type may follow a name.
    if "_start" not in header:
        raise InputError(f"{name} has no column '_start', as the CSV of Neo4j's APOC has; leave out --format")
    start, network = header.index("_start"), Network()
    for line, cells, error in rows:
        if error:
            raise InputError(f"{name} line {line}: {error}")
        if ends := cells[start : start + 2]:
            attributes = {key: cell for key, cell in zip(header[start:], cells[start:], strict=False) if cell}
            used = {key: cell for key, cell in attributes.items() if key not in ("_start", "_end") or options.fields}
            network.edges.append(Edge(ends[0], "".join(ends[1:]), False, used))
        else:
            network.nodes[cells[0]] = label_among(dict(zip(header, cells, strict=False)))
    return read_network(network, name, options)
