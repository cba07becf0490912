"""A table or JSON Lines that is still being written. Its first lines settle the columns; none is kept."""

import codecs
import logging
import re
from collections.abc import Iterator
from dataclasses import replace

from nfamily.ingest.files.collector import Contents
from nfamily.ingest.files.columns.layout import detect_layout
from nfamily.ingest.files.formats.json import JsonLines, is_json_lines
from nfamily.ingest.files.formats.table import Table
from nfamily.ingest.files.notices import hint_at_direction
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.pipes import LargeFile, Pipe
from nfamily.ingest.files.reader import account_for, detect_format
from nfamily.ingest.files.text import to_utf8
from nfamily.ingest.files.threads import Tally

log = logging.getLogger("nfamily")

_CONTENT_LINE = re.compile(rb"(?m)^[ \t]*+[^\s#%].*\n")
# Archives, Parquet and UTF-16 have such bytes near their beginning, and a carriage return alone ends no line here.
_NOT_LINES = re.compile(rb"[\x00-\x08]|\r[^\r\n]|^BZh[1-9]1AY")
_MOST_PARTS_IN_QUOTES = 20


def follow(pipe: Pipe, options: ReadOptions, *, reverse: bool | None = None) -> Iterator[Contents] | None:
    """The events of each few lines, in the order in which they come. `reverse` is as for `read_file`.

    None, with nothing taken from the pipe, if the input has ended already or is in a format that has to be read whole.
    """
    reader = _reader(pipe, replace(options, is_reversed=True) if reverse else options)
    return None if reader is None else _parts(pipe, reader, options, reverse)


def _parts(pipe: Pipe, reader: JsonLines | Table, options: ReadOptions, reverse: bool | None) -> Iterator[Contents]:
    if not isinstance(pipe, LargeFile):
        log.info("%s is a stream, so lines count as they come; to sort all by time first, name /dev/stdin", pipe.name)
    line, events, filtered, duplicates, posts = 1, 0, 0, 0, Tally()
    is_held = False
    while chunk := pipe.lines():
        if isinstance(reader, Table):
            chunk = _with_quotes_closed(chunk, pipe)
        # JSON is left as it is, so that a stray byte costs no more than it would in a topic.
        if isinstance(reader, Table) or options.encoding:
            chunk = to_utf8(chunk, f"{pipe.name}, counted from line {line},", options.encoding)
        reader.add(chunk.removeprefix(codecs.BOM_UTF8), line)
        line += chunk.count(b"\n")
        if is_held := isinstance(pipe, LargeFile) and "author" in reader.collector.choice.places:
            continue  # In a file, a post's parent may be on the last line.
        part = reader.collector.drain()
        if reverse is not None and not events and not part.events.undirected.all():
            hint_at_direction(reader.collector.choice, pipe.name, reverse=reverse)
        events, filtered, duplicates = events + len(part.events), filtered + part.filtered, duplicates + part.duplicates
        posts = posts.plus(part.posts)
        yield part
    if is_held:
        part = reader.collector.finish()
        account_for(len(part.events), part.filtered, part.duplicates, part.posts, pipe.name)
        yield part
        return
    reader.collector.report_bad_rows(events + posts.plain)
    account_for(events, filtered, duplicates, posts, pipe.name)


def _reader(pipe: Pipe, options: ReadOptions) -> JsonLines | Table | None:
    """Waits for the first record."""
    while not pipe.has_ended and not _NOT_LINES.search(pipe.unread[:512]):
        if _CONTENT_LINE.search(pipe.unread):
            beginning = to_utf8(bytes(pipe.unread[: pipe.unread.rfind(b"\n") + 1]), pipe.name, options.encoding)
            form = options.format or detect_format(beginning, pipe.name)
            if form != "table":
                has_lines = form == "json" and is_json_lines(beginning)
                return JsonLines(pipe.name, options, is_live=True) if has_lines else None
            has_two_lines = len(_CONTENT_LINE.findall(beginning, 0, 1 << 20)) > 1
            if has_two_lines or detect_layout(beginning, pipe.name, options).columns[0].cells:  # more than a header
                return Table(beginning, pipe.name, options)
        pipe.wait_for_more()
    return None


def _with_quotes_closed(chunk: bytes, pipe: Pipe) -> bytes:
    """A cell in quotes may go on in the next line. A stray quote holds the stream up for a moment only."""
    for _ in range(_MOST_PARTS_IN_QUOTES):
        if not chunk.count(b'"') % 2 or not (more := pipe.lines(wait=False)):
            break
        chunk += more
    return chunk
