"""Text in any encoding and with any line end, made UTF-8 with line feeds: the one place that decodes."""

import codecs
import logging
import re
from collections.abc import Iterator

from nfamily.errors import InputError, quoted

log = logging.getLogger("nfamily")

CHUNK_BYTES = 2 << 20  # While it is checked, a chunk of short rows takes twenty times its size.
# Stands for a byte that could not be decoded. JSON forbids it, so it is never part of a sound record.
UNDECODED = "\x1a"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_GIVE_ENCODING = "name its encoding with --encoding, such as cp1251, gbk or shift_jis"
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")
# R and Java may write an emoji as two halves of UTF-16.
_SURROGATES = re.compile(rb"\xed[\xa0-\xaf][\x80-\xbf]\xed[\xb0-\xbf][\x80-\xbf]")
_STRAY = re.compile("[\udc80-\udcff]")
# Western text has an accent here and there among ASCII letters. Other scripts come as runs of high bytes.
_NOT_WESTERN = re.compile(
    "[\udc81\udc8d\udc8f\udc90\udc9d]"
    "|(?=[^\0-\x7f]{0,2}[\udc80-\udcff])(?:[^\0-\x7f]{3,}|(?<![A-Za-z])[^\0-\x7f]{2}(?![A-Za-z]))"
)
# But its bullets, dashes, quotes and signs come in runs too, also around one letter.
_SIGNS = "•…\u2013—\u2018\u2019“”„«»·°©®™€£§¡¿\xa0".encode("cp1252").decode("ascii", "surrogateescape")
_PUNCTUATION = re.compile(f"[{_SIGNS}]+|(?=...)[{_SIGNS}]*[\udcc0-\udcff][{_SIGNS}]*")


def to_utf8(data: bytes, name: str, encoding: str | None, remedy: str = _GIVE_ENCODING) -> bytes:
    """`data` as UTF-8 without a byte-order mark, each line ended by a line feed alone. `remedy` ends a complaint."""
    marked = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    if encoding := marked or encoding or _unmarked_utf16(data):
        data = _decode(data, name, encoding)
    elif not _is_utf8(data) and not _is_utf8(data := _SURROGATES.sub(_joined, data)):
        declared = _DECLARED.match(data)
        legacy = declared and not declared[1].lower().startswith(b"utf")
        data = _decode(data, name, declared[1].decode()) if declared and legacy else _decode_western(data, name, remedy)
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Files that were joined end to end keep their marks.
    return data if data.isascii() else data.replace(b"\n" + codecs.BOM_UTF8, b"\n")


def chunks(data: bytes, start: int = 0, *, quoting: bool = False) -> Iterator[tuple[int, bytes]]:
    """Pieces of whole lines, each with the number of its first line. With `quoting`, no cut falls inside quotes."""
    line = data.count(b"\n", 0, start) + 1
    while start < len(data):
        end = _line_end(data, start + CHUNK_BYTES)
        if quoting and data.count(b'"', start, end) % 2:
            end = _closing_line_end(data, end)
        chunk = data[start:end]
        yield line, chunk
        line, start = line + chunk.count(b"\n"), end


def head(data: bytes, size: int = 1 << 18) -> str:
    """The first whole lines, about `size` bytes of them."""
    return data[: _line_end(data, size)].decode()


def _line_end(data: bytes, position: int) -> int:
    return data.find(b"\n", position) + 1 or len(data)


def _closing_line_end(data: bytes, start: int) -> int:
    end = start
    for _ in range(1000):
        previous, end = end, _line_end(data, end)
        if data.count(b'"', previous, end) % 2:
            return end
    return start  # The odd quote was a stray one.


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:200:2], data[1:200:2]
    if odd.count(0) * 2 > len(odd) and even.count(0) * 4 < len(even):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) * 2 > len(even) and odd.count(0) * 4 < len(odd) else None


def _is_utf8(data: bytes) -> bool:
    try:
        if not data.isascii():
            for _, chunk in chunks(data):
                chunk.decode()
    except UnicodeDecodeError:
        return False
    return True


def _joined(halves: re.Match[bytes]) -> bytes:
    return halves[0].decode(errors="surrogatepass").encode("utf-16", "surrogatepass").decode("utf-16").encode()


def _decode(data: bytes, name: str, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"{name} line {line}: the text is not {encoding}; name its encoding with --encoding") from None
    except (LookupError, UnicodeError):
        raise InputError(f"{name} cannot be read as {encoding}; name its encoding with --encoding") from None


def _decode_western(data: bytes, name: str, remedy: str) -> bytes:
    """Read what is not UTF-8 as Windows-1252, if that is plausible."""
    if b"\x00" in data[:4096]:
        raise InputError(f"{name} is no text, nor a known binary format; save it as CSV, JSON Lines or Parquet")
    text = data.decode(errors="surrogateescape")
    if foreign := next((run for run in _NOT_WESTERN.finditer(text) if not _PUNCTUATION.fullmatch(run[0])), None):
        if re.match(r"[\ufeff\s]*(\[\s*)?\{", text):
            return _STRAY.sub(UNDECODED, text).encode()
        raise InputError(
            f"{name} line {_line_at(text, foreign.start())}: the text is neither UTF-8 nor Western European; {remedy}"
        )
    first = next(_STRAY.finditer(text)).start()
    text = _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252"), text)
    log.warning(
        "%s line %d is not UTF-8, and was read as Windows-1252: %s. If that looks wrong, %s",
        name,
        _line_at(text, first),
        quoted(text[max(first - 15, 0) : first].split("\n")[-1] + text[first : first + 15].splitlines()[0]),
        remedy,
    )
    return text.encode()


def _line_at(text: str, position: int) -> int:
    return max(text.count("\n", 0, position), text.count("\r", 0, position)) + 1
