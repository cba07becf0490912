"""An adjacency list: each row has a node, and then the nodes that it influences."""

import re

from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.columns.layout import all_rows
from nfamily.ingest.files.networks import Edge, Network, read_network
from nfamily.ingest.files.options import ReadOptions


def read_adjacency_list(data: bytes, name: str, options: ReadOptions) -> Collector:
    """A colon may follow the node, as in `ana: bo, cy`."""
    network = Network()
    for row in all_rows(data, name)[options.header == "yes" :]:
        node, *neighbours = re.split(r":(?:\s+|$)", row.cells[0], maxsplit=1) + row.cells[1:]
        network.nodes[node] = None
        network.edges += (Edge(node, each.rstrip(","), False, {}) for each in neighbours if each)
    return read_network(network, name, options)
