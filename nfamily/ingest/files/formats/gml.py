"""GML. NetworkX's reader is not used, because it refuses repeated edges, which well-known files have."""

import html
import re
from typing import Any

from nfamily.errors import InputError, quoted
from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.networks import Edge, Network, label_among, read_network
from nfamily.ingest.files.options import ReadOptions

_TOKEN = re.compile(r'#.*|"[^"]*"|[\[\]]|[^\s\[\]"]+|"')
_ENTITY = re.compile(r"&#?\w+;")

# Keys, which may repeat, each with text or with a block of its own.
_Block = list[tuple[str, Any]]


def read_gml(data: bytes, name: str, options: ReadOptions) -> Collector:
    """A graph is undirected unless it says `directed 1`."""
    graph = next(iter(_blocks(_parse(data.decode(), name), "graph")), None)
    if graph is None:
        raise InputError(f"{name} cannot be read as GML: it has no graph [ … ]")
    directed = _values(graph).get("directed", "0")
    network = Network()
    try:
        for node in map(_values, _blocks(graph, "node")):
            network.nodes[node["id"]] = label_among(node)
        for edge in map(_values, _blocks(graph, "edge")):
            undirected = edge.pop("directed", directed).lower() in ("0", "false")
            network.edges.append(Edge(edge.pop("source"), edge.pop("target"), undirected, edge))
    except KeyError:
        raise InputError(f"{name}: a node has no id, or an edge no source or target") from None
    return read_network(network, name, options)


def _blocks(block: _Block, wanted: str) -> list[_Block]:
    return [value for key, value in block if key.lower() == wanted and isinstance(value, list)]


def _values(block: _Block) -> dict[str, str]:
    return {key: value for key, value in block if isinstance(value, str)}


def _parse(text: str, name: str) -> _Block:
    open_blocks: list[_Block] = [[]]
    key = None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token.startswith("#"):
            continue
        if key is None and token == "]" and len(open_blocks) > 1:
            open_blocks.pop()
        elif key is None and token[0] not in '[]"':
            key = token
        elif key is not None and token == "[":
            block: _Block = []
            open_blocks[-1].append((key, block))
            open_blocks.append(block)
            key = None
        elif key is not None and token not in ("]", '"'):
            open_blocks[-1].append((key, _ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"'))))
            key = None
        else:
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"{name} line {line}: {quoted(token)} is out of place; GML has keys, each with one value")
    if key is not None or len(open_blocks) > 1:
        raise InputError(f"{name} cannot be read as GML: it is cut short")
    return open_blocks[0]
