"""A mailbox, such as a mailing list's archive. Each message is a post."""

import re
from contextlib import suppress
from dataclasses import replace
from email.errors import HeaderParseError
from email.header import decode_header, make_header
from email.parser import HeaderParser
from email.utils import parseaddr, parsedate_to_datetime

import polars as pl

from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.frames import read_frame
from nfamily.ingest.files.options import ReadOptions

BEGINNING = rb"From \S.*\d\d:\d\d.*\r?\n[\w-]+:"

_HEADERS = re.compile(rb"(?m)^From \S.*\d\d:\d\d.*\n([\w-]+:(?:[^\r\n]+\r?(?:\n|\Z))+)")
_COLUMNS = ("From", "Name", "To", "Message-ID", "In-Reply-To", "Date")
_AS_POSTS = {"author": "From", "label": "Name", "post": "Message-ID", "parent": "In-Reply-To"}


def read_mbox(data: bytes, name: str, options: ReadOptions) -> Collector:
    """Only the headers are decoded, since each body has an encoding of its own."""
    rows = [_row(found[1].decode(options.encoding or "utf-8", "replace")) for found in _HEADERS.finditer(data)]
    frame = pl.LazyFrame(rows, schema=dict.fromkeys(_COLUMNS, pl.String), orient="row")
    if not options.has_program and options.named.keys().isdisjoint(["author", "source", "target"]):
        options = replace(options, fields=",".join(map("=".join, (_AS_POSTS | options.named).items())))
    return read_frame(frame, name, options)


def _row(headers: str) -> tuple[str | None, ...]:
    message = HeaderParser().parsestr(headers)
    # Mailman hides an address as "ana at example.org".
    label, address = parseaddr(re.sub(r"^(\S+) at (\S+)", r"\1@\2", message.get("From", "")))
    with suppress(HeaderParseError, LookupError, UnicodeError):
        label = str(make_header(decode_header(label)))
    date = None
    with suppress(ValueError, OverflowError):
        date = parsedate_to_datetime(message.get("Date", "")).isoformat()
    own, parents, ancestors = (
        re.findall(r"<[^<>\s]+>", message.get(header, "")) for header in ("Message-ID", "In-Reply-To", "References")
    )
    post, parent = (ids[0] if ids else None for ids in (own, parents or ancestors[-1:]))
    return address.lower() or None, label or None, message.get("To", "").lower() or None, post, parent, date
