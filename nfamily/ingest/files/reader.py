"""From a path to events: unpack, decode, tell the format from the content, and hand over to its reader."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from nfamily.errors import InputError
from nfamily.events.batch import NO_TIME, EventBatch
from nfamily.events.times import to_datetime
from nfamily.ingest.files.collector import Collector, Contents, Reading
from nfamily.ingest.files.columns.choice import Choice, errors_with
from nfamily.ingest.files.containers import is_parquet, is_workbook, read_bytes, unpack
from nfamily.ingest.files.exports.direction import Turned, has_turned
from nfamily.ingest.files.formats import mbox, neo4j, networkx
from nfamily.ingest.files.formats.adjacency import read_adjacency_list, read_adjacency_matrix, read_matrix_market
from nfamily.ingest.files.formats.gdf import read_gdf
from nfamily.ingest.files.formats.gml import read_gml
from nfamily.ingest.files.formats.json import read_json
from nfamily.ingest.files.formats.pajek import read_pajek
from nfamily.ingest.files.formats.table import read_table
from nfamily.ingest.files.formats.workbook import read_workbook
from nfamily.ingest.files.formats.xml import read_gexf, read_graphml
from nfamily.ingest.files.frames import read_parquet
from nfamily.ingest.files.notices import SUMMARY, hint_at_direction
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.paths import Paths, as_list, display_name, files_in
from nfamily.ingest.files.text import to_utf8
from nfamily.ingest.files.threads import Tally
from nfamily.ingest.records.duplicates import Seen

log = logging.getLogger("nfamily")

_READERS: dict[str, Callable[[bytes, str, ReadOptions], Collector]] = {
    "table": read_table,
    "json": read_json,
    "parquet": read_parquet,
    "workbook": read_workbook,
    "mtx": read_matrix_market,
    "graphml": read_graphml,
    "gexf": read_gexf,
    "gml": read_gml,
    "gdf": read_gdf,
    "pajek": read_pajek,
    "networkx": networkx.read_networkx,
    "neo4j": neo4j.read_neo4j,
    "mbox": mbox.read_mbox,
    "matrix": read_adjacency_matrix,
    "adjlist": read_adjacency_list,
}
_BINARY = ("parquet", "workbook", "mbox")
_TABLES = ("networkx", "neo4j")  # A program takes their rows as they are.
_OF_RECORDS = {"table", "json", *_BINARY}
_COMMENTS = rb"(?:\s+|(?:[#%]|//|```).*)*+"
_DOT_COMMENTS = rb"(?:\s+|(?:#|//).*|/\*(?s:.*?)\*/)*+"
_XML = rb"\s*(?:<[?!](?s:.*?))??<(?:\w+:)?"
_BEGINNINGS = {
    "mtx": rb"\s*%+matrixmarket",
    "graphml": _XML + rb"graphml\b",
    "gexf": _XML + rb"gexf\b",
    # Lines such as `Creator "igraph"` may come first. DOT has `graph [` too, but only after a brace.
    "gml": _COMMENTS + rb'(?:(?!graph\b)\w+[ \t]+(?:"[^"]*"|[\d.]+)\s+){0,9}graph\s*\[\s*(?:#|\w+\s)',
    "gdf": _COMMENTS + rb"(?:node|edge)def\s*>",
    # A title may stand above the vertices.
    "pajek": _COMMENTS + rb"(?:\*(?:vertices|network)\b|(?:.*\n){1,100}?[ \t]*\*vertices[ \t]+[0-9])",
    # The second way is JSON Lines whose first line is damaged.
    "json": _COMMENTS + rb'(?:\{\s*["}]|\[\s*(?:[\[\]{]|"[^\n]*\]|[0-9]+\s*,[^\n]*\])|.*\n\s*\{\s*")',
    "networkx": _COMMENTS + networkx.BEGINNING,
    "neo4j": neo4j.BEGINNING,
    "mbox": mbox.BEGINNING,
}
_UNSUPPORTED = {
    "XML or HTML, but neither GraphML nor GEXF": rb"\s*<(?:\?xml|!doctype|html)",
    "Graphviz DOT": _DOT_COMMENTS + rb'(?:strict\s+)?(?:di)?graph\b\s*(?:"[^"]*"|[\w.]*)\s*\{(?!["\'\}])',
    "UCINET DL": _COMMENTS + rb"dl[\s,]+(?:(?:n|nr|nc|nm)\s*(?:=\s*|\s)[0-9]|format\b|type\s*=)",
    "a Git LFS pointer, not the data": rb"version https://git-lfs",
}


def read_file(
    paths: Paths, options: ReadOptions, *, reverse: bool | None = None, packed: bytes | None = None
) -> Contents:
    """The events of a file, of several or of a folder, in time order, with edges as the files have them.

    `-` is standard input, and `packed` its content, if that has been read. `reverse` says whether the caller will turn
    the edges round, and earns a hint if the columns' names speak against that. It is None where direction does not
    matter, or is not known.
    """
    paths = as_list(paths)
    files, name = files_in(paths), display_name(paths)
    options = replace(options, seen=Seen() if options.dedupe else None)
    options = replace(options, is_reversed=True) if reverse else options
    collectors, readings, news = [], [], _News()
    try:
        for file in files:
            with news.about(each := display_name(file)):
                form, collector = _collect(read_bytes(file, each) if packed is None else packed, each, options)
            collectors.append(collector)
            readings.append(Reading(each, form, collector.choice))
        _warn_of_missing_headers(readings)
        with errors_with(() if files[1:] else readings[0].choice.columns):
            contents = collectors[0].finish(collectors[1:], name if files[1:] else None)
            account_for(len(contents.events), contents.filtered, contents.duplicates, contents.posts, name)
    except MemoryError:
        raise InputError(f"{name} does not fit in memory; cut it into parts, and send those to a worker") from None
    log.info(
        "%s: %s%s", name, f"{len(files):,} files hold " * (len(files) > 1), _summary(contents.events), extra=SUMMARY
    )
    if reverse is not None and not contents.events.undirected.all():
        for each, _, choice in readings:
            with news.about(each):
                hint_at_direction(choice, each, reverse=reverse)
    if reverse is None and all(has_turned(reading.choice, options) for reading in readings):
        log.info("%s: the edges already lead to those who answer, so a worker must not have --reverse", name)
        contents = contents._replace(events=Turned.of(contents.events))
    return contents._replace(readings=tuple(readings))


def _warn_of_missing_headers(readings: Sequence[Reading]) -> None:
    """Beside a table with a header, one without may be its second part, or a list of its nodes."""
    tables = {name: choice.columns for name, form, choice in readings if form == "table" and choice.columns}
    headed = [name for name, columns in tables.items() if any(column.name for column in columns)]
    if headed and (bare := sorted(tables.keys() - set(headed))):
        log.warning(
            "%s is read without a header, unlike %s; check its columns with nfamily inspect, or leave it out",
            display_name(bare),
            headed[0],
        )


class _News:
    """Keeps a folder of like files from saying the same of each."""

    def __init__(self) -> None:
        self._said: dict[str, str] = {}  # with the file of which it was said

    @contextmanager
    def about(self, name: str) -> Iterator[None]:
        def is_new(record: logging.LogRecord) -> bool:
            message = record.getMessage()
            return not message.startswith(name) or self._said.setdefault(message[len(name) :], name) == name

        log.addFilter(is_new)
        try:
            yield
        finally:
            log.removeFilter(is_new)


def account_for(events: int, filtered: int, duplicates: int, posts: Tally, name: str) -> None:
    """Say how many records were dropped on purpose. Raises `InputError` if there is no event."""
    replies = "1 answers a post that is" if posts.unseen == 1 else f"{posts.unseen:,} answer posts that are"
    unseen = f"; {replies} not there" if posts.unseen else ""
    if not events and posts.read:
        raise InputError(f"{name} holds no events: none of its {posts.read:,} posts leads to another account{unseen}")
    if not events:
        cause = f": --jq or --preset gave none for any of its {filtered:,} records" if filtered else ""
        raise InputError(f"{name} holds no events{cause}")
    if posts.plain or posts.unseen:
        log.info(
            "%s: %s of %s posts give no edge%s", name, f"{posts.plain:,}", f"{posts.read:,}", unseen, extra=SUMMARY
        )
    if (filtered := filtered - posts.plain) or duplicates:
        log.info(
            "%s: %s records were filtered, and %s were duplicates",
            name,
            f"{filtered:,}",
            f"{duplicates:,}",
            extra=SUMMARY,
        )


def _collect(data: bytes, name: str, options: ReadOptions) -> tuple[str, Collector]:
    """The format of `data`, and its rows with the columns that were chosen."""
    data = unpack(data, name)
    if not data or data.isspace():
        return "table", Collector(name, options, Choice())
    # For a workbook, `--format` says what shape its sheet has.
    form = "workbook" if is_workbook(data) else options.format
    form = form or ("parquet" if is_parquet(data) else "mbox" if re.match(mbox.BEGINNING, data[:4096]) else None)
    if form not in _BINARY:
        data = to_utf8(data, name, options.encoding)
    form = form or detect_format(data, name)
    if form in _TABLES and (options.has_program or options.dedupe):
        form = "table"
    if (options.has_program or options.dedupe) and not {form, options.format or form} <= _OF_RECORDS:
        raise InputError(f"--jq, --preset and --dedupe read tables and JSON, but {name} is {options.format or form}")
    return form, _READERS[form](data, name, options)


def detect_format(data: bytes, name: str) -> str:
    beginning = data[: 1 << 16]
    for form, pattern in _BEGINNINGS.items():
        if re.match(pattern, beginning, re.IGNORECASE):
            return form
    for kind, pattern in _UNSUPPORTED.items():
        if re.match(pattern, beginning, re.IGNORECASE):
            raise InputError(f"{name} is {kind}; export the graph as CSV with a row for each edge, or as GraphML")
    return "table"


def _summary(events: EventBatch) -> str:
    count = f"{len(events):,} event{'s' * (len(events) != 1)}"
    if events.time[0] == NO_TIME:
        return f"{count} without times, in file order"
    first, last = (f"{to_datetime(int(instant)):%Y-%m-%d %H:%M:%S}" for instant in events.time[[0, -1]])
    return f"{count} from {first} to {last} UTC"
