"""JSON: one record a line, an array, indented objects, or a node-link graph."""

import json
import re
from typing import Any

from nfamily.errors import InputError
from nfamily.events.json_text import LENIENT_DECODER
from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.limits import check_lines
from nfamily.ingest.files.networks import label_among
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.records import Records
from nfamily.ingest.files.text import UNDECODED, chunks, head
from nfamily.ingest.records.decoding import parse_each

_LISTS = ("events", "edges", "links")
_BETWEEN = re.compile(r"(?:\s+|(?://|#|```).*)*+")
_RECORDS_AT_ONCE = 100_000


def read_json(data: bytes, name: str, options: ReadOptions) -> Collector:
    if is_json_lines(data):
        check_lines(data, name)
        reader = JsonLines(name, options)
        for first_line, chunk in chunks(data):
            reader.add(chunk, first_line)
        return reader.collector
    try:
        return _read_documents(_documents(data.decode().replace(UNDECODED, "\udcff"), name), name, options)
    except UnicodeEncodeError:
        raise InputError(f"{name}: Invalid JSON: a node's id holds half of a surrogate pair") from None


def _read_documents(documents: list[Any], name: str, options: ReadOptions) -> Collector:
    # A program finds its own way into an object.
    is_whole = options.has_program and all(isinstance(document, dict) for document in documents)
    graph, listed = ({}, documents) if is_whole else _unwrapped(documents)
    fields = options.named
    if listed and not options.has_program and all(isinstance(record, list) for record in listed):
        listed = [{str(place): value for place, value in enumerate(record, 1)} for record in listed]
        fields = fields if "author" in fields else {"source": "1", "target": "2"} | fields
    records = Records(name, options, "record", fields)
    linked = set()
    for start in range(0, len(listed), _RECORDS_AT_ONCE):
        part = listed[start : start + _RECORDS_AT_ONCE]
        rows = records.add(part, range(start + 1, start + len(part) + 1), undirected=graph.get("directed") is False)
        if graph and rows is not None:
            edges = rows.filter(rows["source"] != rows["target"])
            linked |= {*edges["source"], *edges["target"]}
    nodes = _nodes(graph.get("nodes"), linked)
    records.collector.add_nodes(node for node in nodes if node not in linked)
    records.collector.add_labels(nodes)
    return records.collector


def _unwrapped(documents: list[Any]) -> tuple[dict[str, Any], list[Any]]:
    """The object around the records, if there is one, and the records."""
    if len(documents) == 1 and isinstance(outer := documents[0], dict) and "target" not in outer:
        # Cytoscape and the JSON Graph Format go one level deeper.
        for graph in (outer, outer.get("elements"), outer.get("graph")):
            for member in _LISTS:
                if isinstance(graph, dict) and isinstance(graph.get(member), list):
                    return graph, list(map(_data, graph[member])) if graph is not outer else graph[member]
    elif all(isinstance(each, list) and not (each and isinstance(each[0], str | int)) for each in documents):
        return {}, [record for array in documents for record in array]
    return {}, documents


def _data(element: Any) -> Any:
    """Cytoscape keeps all that is not about drawing under `data`."""
    wrapped = isinstance(element, dict) and isinstance(element.get("data"), dict)
    return element["data"] | {key: element[key] for key in element.keys() - {"data"}} if wrapped else element


def _nodes(listed: Any, linked: set[str]) -> dict[str, str | None]:
    """Each node's label, by whatever the links use: an id, a name or, as in D3, its place in the list."""
    if isinstance(listed, dict):
        listed = [node | {"id": key} for key, node in listed.items() if isinstance(node, dict)]
    if not isinstance(listed, list):
        return {}
    nodes = [_data(node) if isinstance(node, dict) else {"name": node} for node in listed]
    labels = [label_among(node) or label_among(node.get("attributes")) for node in nodes]
    for key in ("id", "key", "name"):
        found = {str(node[key]): label for node, label in zip(nodes, labels, strict=True) if key in node}
        if found and linked <= found.keys():
            return found
    if linked and linked <= set(map(str, range(len(nodes)))):
        return {str(place): labels[place] or str(node.get("id", "")) for place, node in enumerate(nodes)}
    # Some links name nodes that are not listed, so the list cannot say which nodes stand alone.
    by_id = {str(node.get("id")): label for node, label in zip(nodes, labels, strict=True)}
    return {node: by_id[node] for node in linked & by_id.keys()}


def is_json_lines(data: bytes) -> bool:
    text = head(data)
    lines = text[_skip(text, 0) :].strip().split("\n", 50)[:50]
    if lines[0].startswith("[") or lines[0].strip() == "{":
        return False
    wrapped = re.search(rf'"({"|".join(_LISTS)})"\s*:\s*\[', lines[0])
    return sum(line.startswith("{") and line.rstrip().endswith("}") for line in lines) > bool(wrapped)


def _skip(text: str, position: int) -> int:
    """Past blanks and comments."""
    between = _BETWEEN.match(text, position)
    return between.end() if between else position


def _documents(text: str, name: str) -> list[Any]:
    documents, position = [], _skip(text, 0)
    while position < len(text):
        try:
            document, position = LENIENT_DECODER.raw_decode(text, position)
        except json.JSONDecodeError as error:
            raise InputError(f"{name} line {error.lineno}: Invalid JSON: {error.msg} at column {error.colno}") from None
        except RecursionError:
            raise InputError(f"{name}: Invalid JSON: it is nested too deeply") from None
        documents.append(document)
        position = _skip(text, position)
    return documents


class JsonLines:
    """Takes whole lines, and hands their records to its `collector`. As in a topic, a bad one costs no other."""

    def __init__(self, name: str, options: ReadOptions, *, is_live: bool = False) -> None:
        self._records = Records(name, options, unit="line", is_live=is_live)
        self.collector = self._records.collector

    def add(self, chunk: bytes, first_line: int) -> None:
        # With a byte that is not UTF-8 in its place again, a record is judged as it would be in a topic.
        lines = chunk.replace(UNDECODED.encode(), b"\xff").split(b"\n")
        kept = [
            place
            for place, line in enumerate(lines)
            if line[:1] == b"{" or (line.strip() and not line.lstrip().startswith((b"//", b"#", b"```")))
        ]
        self._records.add(parse_each([lines[place] for place in kept]), [first_line + place for place in kept])
