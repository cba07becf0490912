"""GraphML.

NetworkX's reader is not used, because it fails on any value that is not of its declared type, used or not, and on a
graph with both directed and undirected edges.
"""

from collections.abc import Mapping
from xml.etree.ElementTree import Element

from nfamily.errors import InputError
from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.formats.xml import first_graph, required
from nfamily.ingest.files.networks import Edge, Network, label_among, read_network
from nfamily.ingest.files.options import ReadOptions


def read_graphml(data: bytes, name: str, options: ReadOptions) -> Collector:
    """Graphs that are nested in nodes, as yEd's groups are, count as part of the whole."""
    root, graph = first_graph(data, name, "GraphML")
    if graph.find(".//hyperedge") is not None:
        raise InputError(f"{name} has hyperedges; export it with one edge for each pair of nodes")
    keys = {key.get("id", ""): key.get("attr.name") or key.get("id", "") for key in root.iter("key")}
    defaults = {
        keys[key.get("id", "")]: default
        for key in root.iter("key")
        if key.get("for", "all") in ("edge", "all") and (default := key.findtext("default", "").strip())
    }
    network = Network(defaults=defaults)
    for node in graph.iter("node"):
        label = label_among(_attributes(node, keys)) or node.findtext("data//NodeLabel")
        network.nodes[required(node, "id", name)] = label
    directed = "true" if graph.get("edgedefault") == "directed" else "false"
    for edge in graph.iter("edge"):
        undirected = edge.get("directed", directed).strip().lower() in ("false", "0")
        source, target = required(edge, "source", name), required(edge, "target", name)
        network.edges.append(Edge(source, target, undirected, _attributes(edge, keys)))
    return read_network(network, name, options)


def _attributes(element: Element, keys: Mapping[str, str]) -> dict[str, str]:
    values = ((data.get("key", ""), (data.text or "").strip()) for data in element.findall("data"))
    return {keys.get(key, key): value for key, value in values if value}
