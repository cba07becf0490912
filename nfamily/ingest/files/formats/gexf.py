"""GEXF, from version 1.0 to 1.3. NetworkX's reader is not used, because it knows few of the namespaces in use."""

import logging
import re
from xml.etree.ElementTree import Element

from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.formats.xml import first_graph, required
from nfamily.ingest.files.networks import Edge, Network, read_network
from nfamily.ingest.files.options import ReadOptions

log = logging.getLogger("nfamily")

_OWN = ("id", "label", "weight", "kind")


def read_gexf(data: bytes, name: str, options: ReadOptions) -> Collector:
    """An edge occurs at the start of each of its spells, and at each of its timestamps."""
    _, graph = first_graph(data, name, "GEXF")
    declared = graph.findall("attributes[@class='edge']/attribute")
    titles = {each.get("id"): each.get("title") or each.get("id") for each in declared}
    defaults = {titles[each.get("id")]: text for each in declared if (text := each.findtext("default", "").strip())}
    network = Network({required(node, "id", name): node.get("label") for node in graph.iter("node")}, [], defaults)
    of_the_slice = _own_starts(graph) if graph.get("mode") == "slice" else []
    for edge in graph.iter("edge"):
        source, target = required(edge, "source", name), required(edge, "target", name)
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
