"""GraphML, and GEXF from version 1.0 to 1.3.

NetworkX's readers are not used. One fails on any value that is not of its declared type, used or not, and on a graph
with both directed and undirected edges. The other knows few of GEXF's namespaces.
"""

import logging
import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element, ParseError, fromstring

from nfamily.errors import InputError
from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.networks import Edge, Network, label_among, read_network
from nfamily.ingest.files.options import ReadOptions

log = logging.getLogger("nfamily")

_OWN = ("id", "label", "weight", "kind")


def read_graphml(data: bytes, name: str, options: ReadOptions) -> Collector:
    """Graphs that are nested in nodes, as yEd's groups are, count as part of the whole."""
    root, graph = _first_graph(data, name, "GraphML")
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
        network.nodes[_required(node, "id", name)] = label
    directed = "true" if graph.get("edgedefault") == "directed" else "false"
    for edge in graph.iter("edge"):
        undirected = edge.get("directed", directed).strip().lower() in ("false", "0")
        source, target = _required(edge, "source", name), _required(edge, "target", name)
        network.edges.append(Edge(source, target, undirected, _attributes(edge, keys)))
    return read_network(network, name, options)


def _attributes(element: Element, keys: Mapping[str, str]) -> dict[str, str]:
    values = ((data.get("key", ""), (data.text or "").strip()) for data in element.findall("data"))
    return {keys.get(key, key): value for key, value in values if value}


def read_gexf(data: bytes, name: str, options: ReadOptions) -> Collector:
    """An edge occurs at the start of each of its spells, and at each of its timestamps."""
    _, graph = _first_graph(data, name, "GEXF")
    declared = graph.findall("attributes[@class='edge']/attribute")
    titles = {each.get("id"): each.get("title") or each.get("id") for each in declared}
    defaults = {titles[each.get("id")]: text for each in declared if (text := each.findtext("default", "").strip())}
    network = Network({_required(node, "id", name): node.get("label") for node in graph.iter("node")}, [], defaults)
    of_the_slice = _own_starts(graph) if graph.get("mode") == "slice" else []
    for edge in graph.iter("edge"):
        source, target = _required(edge, "source", name), _required(edge, "target", name)
        undirected = edge.get("type", graph.get("defaultedgetype", "undirected")).lower() != "directed"
        attributes: dict[str, str | None] = {key: edge.get(key) for key in _OWN if key in edge.attrib}
        for value in edge.iter("attvalue"):
            key = value.get("for", value.get("id"))
            attributes[titles.get(key) or key or ""] = value.get("value") or None
        occurrences = [attributes | {"start": start} for start in _starts(edge) or of_the_slice] or [attributes]
        network.edges += (Edge(source, target, undirected, each) for each in occurrences)
    # An edge without a start was always there, and in front it takes the earliest time.
    network.edges.sort(key=lambda edge: "start" in edge.attributes)
    if any("end" in part.attrib or "endopen" in part.attrib for edge in graph.iter("edge") for part in edge.iter()):
        log.info("%s: the times at which edges end are not used; --window lets edges expire", name)
    return read_network(network, name, options, time="start")


def _starts(edge: Element) -> list[str]:
    """By its spells, else by its own attributes, else by the times at which it has a value, such as a weight."""
    for elements in ([*edge.iter("spell"), *edge.iter("slice")], [edge], edge.iter("attvalue")):
        if starts := [start for element in elements for start in _own_starts(element) if "Infinity" not in start]:
            return list(dict.fromkeys(starts))
    return []


def _own_starts(element: Element) -> list[str]:
    single = [element.get(key, "") for key in ("start", "startopen", "timestamp")]
    timestamps = re.split(r"[<>\[\],;]", element.get("timestamps", ""))
    intervals = re.findall(r"[\[(]([^,\[(]*),", element.get("intervals", ""))
    return [start.strip() for start in (*single, *timestamps, *intervals) if start.strip()]


def _first_graph(data: bytes, name: str, form: str) -> tuple[Element, Element]:
    """The root, and the first `<graph>` in it. Programs write many namespaces, so names are taken without theirs."""
    # The text is UTF-8 by now, whatever it declares.
    try:
        root = fromstring(re.sub(rb"\A(\s*)<\?xml[^>]*\?>", rb"\1", data, count=1))
    except ParseError as error:
        raise InputError(f"{name} cannot be read as {form}: {error}; it is cut short, or no well-formed XML") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if (graph := root.find(".//graph")) is None:
        raise InputError(f"{name} cannot be read as {form}: it has no <graph>")
    return root, graph


def _required(element: Element, attribute: str, name: str) -> str:
    if (value := element.get(attribute)) is None:
        raise InputError(f"{name}: a node has no id, or an edge no source or target")
    return value
