"""JSON Lines. Each record stands alone, as in a topic: a bad one costs no other."""

from itertools import islice

from nfamily.files.collector import Collector
from nfamily.files.limits import check_lines
from nfamily.files.options import ReadOptions
from nfamily.files.records import SAMPLE_RECORDS, Records
from nfamily.files.text import UNDECODED, chunks, head
from nfamily.records.decoding import parse_each
from nfamily.records.fields import parse_fields


def read_json_lines(data: bytes, name: str, options: ReadOptions) -> Collector:
    check_lines(data, name)
    sample = islice(parse_each(_lines(head(data).encode(), 1)[1]), SAMPLE_RECORDS)
    records = Records(list(sample), parse_fields(options.fields), name, options, unit="line")
    for first_line, chunk in chunks(data):
        positions, lines = _lines(chunk, first_line)
        if lines:
            records.add(parse_each(lines), positions)
    return records.collector


def _lines(chunk: bytes, first_line: int) -> tuple[list[int], list[bytes]]:
    """The numbers and the content of the lines that are neither blank nor comments."""
    # With a byte that is not UTF-8 in its place again, a record is judged as it would be in a topic.
    lines = chunk.replace(UNDECODED.encode(), b"\xff").split(b"\n")
    kept = [
        place
        for place, line in enumerate(lines)
        if line[:1] == b"{" or (line.strip() and not line.lstrip().startswith((b"//", b"#", b"```")))
    ]
    return [first_line + place for place in kept], [lines[place] for place in kept]
