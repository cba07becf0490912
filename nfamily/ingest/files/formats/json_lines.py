"""JSON Lines. Each record stands alone, as in a topic: a bad one costs no other."""

from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.limits import check_lines
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.records import Records
from nfamily.ingest.files.text import UNDECODED, chunks
from nfamily.ingest.records.decoding import parse_each


class JsonLines:
    """Takes whole lines, and hands their records to its `collector`."""

    def __init__(self, name: str, options: ReadOptions, *, is_live: bool = False) -> None:
        self._records = Records(name, options, unit="line", is_live=is_live)
        self.collector = self._records.collector

    def add(self, chunk: bytes, first_line: int) -> None:
        positions, lines = _lines(chunk, first_line)
        self._records.add(parse_each(lines), positions)


def read_json_lines(data: bytes, name: str, options: ReadOptions) -> Collector:
    check_lines(data, name)
    reader = JsonLines(name, options)
    for first_line, chunk in chunks(data):
        reader.add(chunk, first_line)
    return reader.collector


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
