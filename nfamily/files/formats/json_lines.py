"""JSON Lines. Each record stands alone, as in a topic: a bad one costs no other."""

from itertools import islice

from nfamily.files.collector import Collector, Contents
from nfamily.files.options import ReadOptions
from nfamily.files.records import SAMPLE_RECORDS, choose_paths, to_frame
from nfamily.files.text import UNDECODED, chunks, head
from nfamily.records.decoding import parse_each
from nfamily.records.fields import parse_fields


def read_json_lines(data: bytes, name: str, options: ReadOptions) -> Contents:
    sample = islice(parse_each(_lines(head(data).encode(), 1)[1]), SAMPLE_RECORDS)
    paths = choose_paths(list(sample), parse_fields(options.fields), name)
    collector = Collector(name, options, tolerance=1)
    for first_line, chunk in chunks(data):
        positions, lines = _lines(chunk, first_line)
        if lines:
            collector.add(to_frame(parse_each(lines), positions, paths))
    return collector.finish()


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
