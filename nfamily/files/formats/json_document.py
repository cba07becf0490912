"""JSON that is not one record a line: an array, indented objects, or a node-link graph."""

import json
import re
from typing import Any

from nfamily.errors import InputError
from nfamily.files.collector import Collector, Contents
from nfamily.files.formats.json_lines import read_json_lines
from nfamily.files.objects import add_nodes
from nfamily.files.options import ReadOptions
from nfamily.files.records import SAMPLE_RECORDS, choose_paths, to_frame
from nfamily.files.text import UNDECODED, head
from nfamily.json_text import LENIENT_DECODER
from nfamily.records.fields import parse_fields

_LISTS = ("events", "edges", "links")
_BETWEEN = re.compile(r"(?:\s+|(?://|#|```).*)*+")
_RECORDS_AT_ONCE = 100_000


def read_json(data: bytes, name: str, options: ReadOptions) -> Contents:
    if _is_json_lines(head(data)):
        return read_json_lines(data, name, options)
    try:
        return _read_documents(_documents(data.decode().replace(UNDECODED, "\udcff"), name), name, options)
    except UnicodeEncodeError:
        raise InputError(f"{name}: Invalid JSON: a string holds half of a surrogate pair") from None


def _read_documents(records: list[Any], name: str, options: ReadOptions) -> Contents:
    wrapper: dict[str, Any] = {}
    if len(records) == 1 and isinstance(records[0], dict) and "target" not in records[0]:
        if member := next((member for member in _LISTS if isinstance(records[0].get(member), list)), None):
            wrapper, records = records[0], records[0][member]
    elif all(isinstance(each, list) and not (each and isinstance(each[0], str | int)) for each in records):
        records = [record for array in records for record in array]

    fields = parse_fields(options.fields)
    if records and all(isinstance(record, list) for record in records):
        records = [{str(place): value for place, value in enumerate(record, 1)} for record in records]
        fields = {"source": "1", "target": "2"} | fields
    paths = choose_paths(records[:SAMPLE_RECORDS], fields, name)
    collector = Collector(name, options, unit="record", tolerance=1)
    linked = set()
    for start in range(0, len(records), _RECORDS_AT_ONCE):
        part = records[start : start + _RECORDS_AT_ONCE]
        rows = to_frame(part, range(start + 1, start + len(part) + 1), paths)
        collector.add(rows.with_columns(undirected=wrapper.get("directed") is False))
        if wrapper:
            edges = rows.filter(rows["source"] != rows["target"])
            linked |= {*edges["source"], *edges["target"]}
    if isinstance(nodes := wrapper.get("nodes"), list):
        ids = [str(node["id"]) for node in nodes if isinstance(node, dict) and "id" in node]
        # D3's links may count nodes by their place; the ids are then not what the edges use.
        if linked <= set(ids):
            add_nodes(collector, (node for node in ids if node not in linked))
    return collector.finish()


def _is_json_lines(text: str) -> bool:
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
