"""How large a line and unpacked content may be. All lie far above real use, and stop a file before it fills memory."""

import io
import re
import zipfile

from nfamily.errors import InputError

_MIB = 1 << 20

MAX_LINE_BYTES = 64 * _MIB
MAX_UNPACKED_BYTES = 4096 * _MIB
# Tables pack to between a third and a thirtieth. Small content may pack as well as it likes.
MAX_RATIO = 200
SMALL_CONTENT_BYTES = 256 * _MIB
# A sheet takes memory for every cell up to its last row and column, empty or not.
MAX_SHEET_CELLS = 100_000_000

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,3})([0-9]{1,8})"[^<>]*(?<!/)>')


def check_unpacked(size: int, packed: int, name: str) -> None:
    """Refuse content of which `size` bytes have come from the first `packed` bytes of the file."""
    if size > MAX_UNPACKED_BYTES:
        limit = f"{MAX_UNPACKED_BYTES // _MIB:,} MiB"
    elif size > max(SMALL_CONTENT_BYTES, MAX_RATIO * packed):
        limit = f"{MAX_RATIO} times its size"
    else:
        return
    raise InputError(f"{name} unpacks to more than the limit of {limit}; if it is sound, unpack it yourself first")


def check_lines(data: bytes, name: str) -> None:
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = data.count(b"\n", 0, start) + 1
            raise InputError(
                f"{name} line {line} is longer than the limit of {MAX_LINE_BYTES // _MIB} MiB; "
                "put each event on a line of its own"
            )
        start = end + 1


def check_workbook(data: bytes, name: str) -> None:
    """The reader of workbooks unpacks them itself, so their parts are measured first."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()), len(data), name)
        for member in archive.namelist():
            if not (member.startswith("xl/worksheets/") and member.endswith(".xml")):
                continue
            rows = columns = 0
            with archive.open(member) as sheet:
                while cells := _FILLED_CELL.findall(sheet.read(16 * _MIB)):
                    rows = max(rows, int(cells[-1][1]))
                    columns = max(columns, *map(_column_number, {letters for letters, _ in cells}))
            if rows * columns > MAX_SHEET_CELLS:
                raise InputError(
                    f"{name} has a sheet of {rows:,} rows and {columns:,} columns, more than the limit of "
                    f"{MAX_SHEET_CELLS:,} cells; save the edges as CSV"
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
