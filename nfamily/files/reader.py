"""From a path to events: unpack, decode, tell the format from the content, and hand over to its reader."""

import logging
import os
import re
from collections.abc import Callable

from nfamily.batches import NO_TIME, EventBatch
from nfamily.errors import InputError
from nfamily.files.collector import Contents
from nfamily.files.containers import read_bytes
from nfamily.files.formats.gexf import read_gexf
from nfamily.files.formats.graphml import read_graphml
from nfamily.files.formats.json_document import read_json
from nfamily.files.formats.matrix_market import read_matrix_market
from nfamily.files.formats.pajek import read_pajek
from nfamily.files.formats.parquet import read_parquet
from nfamily.files.formats.table import read_table
from nfamily.files.options import ReadOptions
from nfamily.files.text import to_utf8
from nfamily.times import to_datetime

log = logging.getLogger("nfamily")

_READERS: dict[str, Callable[[bytes, str, ReadOptions], Contents]] = {
    "table": read_table,
    "json": read_json,
    "parquet": read_parquet,
    "mtx": read_matrix_market,
    "graphml": read_graphml,
    "gexf": read_gexf,
    "pajek": read_pajek,
}
_COMMENTS = rb"(?:\s+|(?:[#%]|//|```).*)*+"
_XML = rb"\s*(?:<[?!](?s:.*?))??<(?:\w+:)?"
_BEGINNINGS = {
    "mtx": rb"\s*%+matrixmarket",
    "graphml": _XML + rb"graphml\b",
    "gexf": _XML + rb"gexf\b",
    "pajek": _COMMENTS + rb"\*(?:vertices|network)\b",
    # The second way is JSON Lines whose first line is damaged.
    "json": _COMMENTS + rb'(?:\{\s*["}]|\[\s*(?:[\[\]{]|"[^\n]*\]|[0-9]+\s*,[^\n]*\])|.*\n\s*\{\s*")',
}
_UNSUPPORTED = {
    "XML or HTML, but neither GraphML nor GEXF": rb"\s*<(?:\?xml|!doctype|html)",
    "GML or DOT": _COMMENTS + rb'(?:creator ".*\s+)?(?:strict )?(?:di)?graph\b[^\n,;]*\s*[\[{]\s',
    "a Git LFS pointer, not the data": rb"version https://git-lfs",
}


def display_name(path: str | os.PathLike[str]) -> str:
    """What messages call the file."""
    return "standard input" if path == "-" else os.fspath(path)


def read_file(path: str | os.PathLike[str], options: ReadOptions) -> Contents:
    """The events in time order, with edges as the file has them. `-` is standard input."""
    name = display_name(path)
    data = read_bytes(os.fspath(path), name)
    form = options.format or ("parquet" if data.startswith(b"PAR1") and b"\0" in data[:4096] else None)
    if form != "parquet":
        data = to_utf8(data, name, options.encoding)
    contents = _READERS[form or _detect_format(data[: 1 << 16], name)](data, name, options)
    if not len(contents.events):
        raise InputError(f"{name} holds no events")
    log.info("%s: %s", name, _summary(contents.events))
    return contents


def _detect_format(beginning: bytes, name: str) -> str:
    for form, pattern in _BEGINNINGS.items():
        if re.match(pattern, beginning, re.IGNORECASE):
            return form
    for kind, pattern in _UNSUPPORTED.items():
        if re.match(pattern, beginning, re.IGNORECASE):
            raise InputError(f"{name} is {kind}; give an edge list, CSV, JSON, Parquet, GraphML, GEXF or Pajek file")
    return "table"


def _summary(events: EventBatch) -> str:
    count = f"{len(events):,} event{'s' * (len(events) != 1)}"
    if events.time[0] == NO_TIME:
        return f"{count} without times, in file order"
    first, last = (f"{to_datetime(int(instant)):%Y-%m-%d %H:%M:%S}" for instant in events.time[[0, -1]])
    return f"{count} from {first} to {last} UTC"
